package petri

import (
	"encoding/xml"
	"errors"
	"io"
	"slices"
	"strings"
)

// element is an XML element without its namespace, and with the line on which it starts.
type element struct {
	name       string
	line       int
	attributes []xml.Attr
	children   []*element
	text       []byte
}

// maxDepth is far more than pages nest, and bounds the recursion over them.
const maxDepth = 500

// parse returns an element whose children are the document's roots. It leaves out drawings, which are most of a file.
func (n *net) parse(text string) (*element, error) {
	decoder := xml.NewDecoder(strings.NewReader(text))
	decoder.CharsetReader = func(_ string, input io.Reader) (io.Reader, error) { return input, nil } // it is UTF-8 by now
	open := []*element{{line: 1}}
	for {
		line, _ := decoder.InputPos()
		token, err := decoder.Token()
		parent := open[len(open)-1]
		switch token := token.(type) {
		case xml.StartElement:
			if name := token.Name.Local; name == "graphics" || name == "arcpath" {
				err = decoder.Skip()
				break
			}
			if len(open) > maxDepth {
				return nil, n.errorf(line, "elements are nested more than %d deep", maxDepth)
			}
			e := &element{name: token.Name.Local, line: line, attributes: token.Attr}
			parent.children, open = append(parent.children, e), append(open, e)
		case xml.EndElement:
			open = open[:len(open)-1]
		case xml.CharData:
			parent.text = append(parent.text, token...)
		}
		if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
			return nil, n.errorf(syntax.Line, "this is not well-formed XML: %q", syntax.Msg)
		} else if errors.Is(err, io.EOF) {
			return open[0], nil
		} else if err != nil {
			return nil, n.errorf(line, "%v", err)
		}
	}
}

// attribute returns an attribute's value without stray spaces, or "" if there is none.
func (e *element) attribute(name string) string {
	for _, a := range e.attributes {
		if a.Name.Local == name {
			return strings.TrimSpace(a.Value)
		}
	}
	return ""
}

func (e *element) child(name string) *element {
	for _, c := range e.children {
		if c.name == name {
			return c
		}
	}
	return nil
}

// blocks returns an element's <toolspecific> children for one tool.
func (e *element) blocks(tool string) (found []*element) {
	for _, c := range e.children {
		if c.name == "toolspecific" && strings.EqualFold(c.attribute("tool"), tool) {
			found = append(found, c)
		}
	}
	return found
}

// tool returns what those blocks hold.
func (e *element) tool(name string) (found []*element) {
	for _, block := range e.blocks(name) {
		found = append(found, block.children...)
	}
	return found
}

// drop removes the attributes and the children of these names.
func (e *element) drop(names ...string) {
	e.attributes = slices.DeleteFunc(e.attributes, func(a xml.Attr) bool { return slices.Contains(names, a.Name.Local) })
	e.children = slices.DeleteFunc(e.children, func(c *element) bool { return slices.Contains(names, c.name) })
}

// set replaces a label.
func (e *element) set(name, value string) {
	e.drop(name)
	e.attributes = append(e.attributes, xml.Attr{Name: xml.Name{Local: name}, Value: value})
}

// label is a value in a file. Its text is "" if it is missing or empty.
type label struct {
	name, text string
	line       int
}

// label finds a value in any of the forms that tools write: <rate><text>2</text></rate>, the same with <value>,
// <rate value="2"/>, <rate>2</rate>, or an attribute rate="2".
func (e *element) label(name string) label {
	c := e.child(name)
	if c == nil {
		return label{name, e.attribute(name), e.line}
	}
	for _, holder := range []*element{c.child("text"), c.child("value")} {
		if holder != nil {
			return holder.content(name)
		}
	}
	if value := c.attribute("value"); value != "" {
		return label{name, value, c.line}
	}
	return c.content(name)
}

func (e *element) content(name string) label {
	return label{name, strings.TrimSpace(string(e.text)), e.line}
}
