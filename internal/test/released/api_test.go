package released

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"iter"
	"os"
	"reflect"
	"strings"
	"testing"
)

// api lists the exported names of the public packages, and the members of every type of ours that they lead to.
func api(t *testing.T, v version) facts {
	l := lister{facts: facts{}, members: map[*types.TypeName]string{}}
	l.module = strings.TrimSpace(string(execute(t, v.source, 0, "go", "list", "-m")))
	const public = `{{if and .GoFiles (ne .Name "main")}}{{.ImportPath}}{{end}}`
	var paths []string
	for path := range strings.FieldsSeq(string(execute(t, v.source, 0, "go", "list", "-buildvcs=false", "-f", public, "./..."))) {
		if !internal(path) {
			paths = append(paths, path)
		}
	}
	exports := parse(execute(t, v.source, 0, append([]string{"go", "list", "-export", "-f", "{{.ImportPath}}\t{{.Export}}"}, paths...)...))
	imports := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(exports[path].value) })

	var objects []types.Object
	for _, path := range paths {
		scope := must(imports.Import(path)).Scope()
		for _, name := range scope.Names() {
			if object := scope.Lookup(name); object.Exported() {
				objects = append(objects, object)
				if named, ok := types.Unalias(object.Type()).(*types.Named); ok && isType(object) && internal(pathOf(named.Obj())) && l.members[named.Obj()] == "" {
					l.members[named.Obj()] = l.name(object)
				}
			}
		}
	}
	for _, object := range objects {
		switch name := l.name(object); object := object.(type) {
		case *types.Const:
			l.add(name, "const "+l.text(object.Type())+" = "+object.Val().ExactString())
		case *types.Var:
			l.add(name, "var "+l.text(object.Type()))
		case *types.Func:
			l.add(name, l.text(object.Type()))
		case *types.TypeName:
			l.describe(name, types.Unalias(object.Type()))
		}
	}
	return l.facts
}

func isType(object types.Object) bool {
	_, ok := object.(*types.TypeName)
	return ok
}

func internal(path string) bool { return strings.Contains(path+"/", "/internal/") }

func pathOf(object types.Object) string {
	if object.Pkg() == nil {
		return ""
	}
	return object.Pkg().Path()
}

type lister struct {
	facts  facts
	module string
	// members has the name under which an internal type's members are listed: that of a public alias, if it has one.
	members map[*types.TypeName]string
}

func (l lister) add(name, value string) { l.facts[name] = fact{value: value} }

// name leaves out where an internal type is, as it may move.
func (l lister) name(object types.Object) string {
	switch path := pathOf(object); {
	case path == "":
		return object.Name()
	case internal(path):
		return "internal." + object.Name()
	default:
		return strings.TrimPrefix(path, l.module+"/") + "." + object.Name()
	}
}

func (l lister) describe(name string, t types.Type) {
	kind := "type"
	if named, ok := t.(*types.Named); ok {
		kind += l.constraints(named.TypeParams())
	}
	if s, ok := t.Underlying().(*types.Struct); ok {
		l.add(name, kind+" struct")
		l.fields(name, t, s)
		if types.Comparable(t) {
			l.add(name+" is comparable", "")
		}
	} else {
		l.add(name, kind+" "+l.text(t.Underlying())) // so an interface cannot gain a method
	}
	ofValue := types.NewMethodSet(t)
	for method := range types.NewMethodSet(types.NewPointer(t)).Methods() {
		if m := method.Obj(); m.Exported() {
			signature, byValue := l.text(m.Type()), ofValue.Lookup(m.Pkg(), m.Name()) != nil
			if l.facts[name+"."+m.Name()+" of a pointer"] = (fact{signature, byValue}); byValue {
				l.add(name+"."+m.Name(), signature)
			}
		}
	}
}

// fields lists those of s that can be selected from the outer type, promoted ones included.
func (l lister) fields(name string, outer types.Type, s *types.Struct) {
	for i := range s.NumFields() {
		f := s.Field(i)
		if selected, _, _ := types.LookupFieldOrMethod(outer, true, f.Pkg(), f.Name()); selected != f {
			continue
		}
		if f.Exported() {
			l.add(name+"."+f.Name(), l.text(f.Type()))
			if key, ok := reflect.StructTag(s.Tag(i)).Lookup("json"); ok {
				l.add(name+"."+f.Name()+" in JSON", key)
			}
		}
		embedded := f.Type()
		if pointer, ok := embedded.(*types.Pointer); ok {
			embedded = pointer.Elem()
		}
		if inner, ok := embedded.Underlying().(*types.Struct); ok && f.Embedded() {
			l.fields(name, outer, inner)
		}
	}
}

// text spells a type without the names of its parameters, on which no program can depend.
func (l lister) text(t types.Type) string {
	switch t := types.Unalias(t).(type) {
	case *types.Named:
		object := t.Obj()
		name := l.members[object]
		if name == "" {
			if name = l.name(object); strings.HasPrefix(pathOf(object), l.module+"/") && (internal(pathOf(object)) || !object.Exported()) {
				l.members[object] = name
				l.describe(name, t.Origin())
			}
		}
		if t.TypeArgs().Len() > 0 {
			name += "[" + join(t.TypeArgs().Types(), l.text) + "]"
		}
		return name
	case *types.TypeParam:
		return fmt.Sprint("T", t.Index())
	case *types.Pointer:
		return "*" + l.text(t.Elem())
	case *types.Slice:
		return "[]" + l.text(t.Elem())
	case *types.Array:
		return fmt.Sprintf("[%d]%s", t.Len(), l.text(t.Elem()))
	case *types.Map:
		return "map[" + l.text(t.Key()) + "]" + l.text(t.Elem())
	case *types.Signature:
		typeOf := func(v *types.Var) string { return l.text(v.Type()) }
		text := "func" + l.constraints(t.TypeParams()) + "(" + join(t.Params().Variables(), typeOf)
		if t.Variadic() {
			text += "..."
		}
		return strings.TrimSuffix(text+") ("+join(t.Results().Variables(), typeOf)+")", " ()")
	case *types.Interface:
		if t.IsMethodSet() {
			return "interface{" + join(t.Methods(), func(m *types.Func) string { return m.Name() + " " + l.text(m.Type()) }) + "}"
		}
	}
	return types.TypeString(t, (*types.Package).Name)
}

func (l lister) constraints(parameters *types.TypeParamList) string {
	if parameters.Len() == 0 {
		return ""
	}
	return "[" + join(parameters.TypeParams(), func(p *types.TypeParam) string { return l.text(p.Constraint()) }) + "]"
}

func join[T any](items iter.Seq[T], text func(T) string) string {
	var texts []string
	for item := range items {
		texts = append(texts, text(item))
	}
	return strings.Join(texts, ", ")
}
