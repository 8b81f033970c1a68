package petri

import (
	"cmp"
	"strings"
)

// foreignRoots are the root elements of formats that may be taken for PNML, each with a child that confirms it, if any.
var foreignRoots = []struct{ root, child, format, advice string }{
	{"project", "gspn", "a PNPRO project of GreatSPN", "export the net as PNML, and add its rates and priorities, which the export leaves out"},
	{"archive", "", "a model of JMT", ""},
	{"sim", "", "a model of JMT", ""},
	{"model", "parameters", "a model of JMT", ""},
	{"Snoopy", "", "a file of Snoopy", ""},
	{"net", "exponentialTransition", "a file of TimeNET", ""},
	{"net", "immediateTransition", "a file of TimeNET", ""},
	{"definitions", "process", "a BPMN model", "convert it to a Petri net in PNML"},
	{"log", "trace", "an XES event log", "discover a net from it, and save that as PNML"},
}

// foreignOpenings are the first words of formats that are not XML.
var foreignOpenings = map[string]string{
	"|0|": "a .net file of GreatSPN", "PLACE": "a net of LoLA", "net": "a net of Tina", "tr": "a net of Tina", "pl": "a net of Tina",
}

// refuseForeign returns an error that names the format of a document, if that is another tool's.
func (r *reader) refuseForeign(document *element) error {
	if e := document.child("workspaceElements"); e != nil {
		return r.coloured(e.line, "a file of CPN Tools")
	}
	for _, f := range foreignRoots {
		if e := document.child(f.root); e != nil && (f.child == "" || e.child(f.child) != nil) {
			return r.foreign(e.line, f.format, f.advice)
		}
	}
	return nil
}

// refuseText is refuseForeign for a text in which no net was found. It returns otherwise if it knows no better.
func (r *reader) refuseText(text string, otherwise error) error {
	for first := range strings.FieldsSeq(text) {
		if format := foreignOpenings[first]; format != "" {
			return r.foreign(1, format, "")
		} else if first[0] == '{' {
			return r.foreign(1, "JSON or another text format", "")
		}
		return otherwise
	}
	return r.errorf(1, "the file is empty")
}

func (r *reader) foreign(line int, format, advice string) error {
	return r.errorf(line, "this is %s, not a PNML or PIPE file: %s", format, cmp.Or(advice, "write the net as PNML"))
}
