package tomlfile

import (
	"encoding/xml"
	"fmt"
	"io"
	"strings"
)

// refuseXML names the format of a file that begins as XML does, which no TOML can.
func refuseXML(path, text string) error {
	if !strings.HasPrefix(strings.TrimSpace(text), "<") {
		return nil
	}
	format, advice := "XML", "write it as the model's page in docs/models shows"
	switch root := rootElement(text); {
	case root == "archive" && strings.Contains(text, "<sim"), root == "sim":
		format = "a JSIM model of Java Modelling Tools (JMT), in XML"
	case root == "model" && strings.Contains(text, "<stations"):
		format = "a JMVA model of Java Modelling Tools (JMT), in XML"
	case root == "pnml":
		format, advice = "a Petri net in PNML, a kind of XML", "run it with the model petri and --net"
	case root != "":
		format = fmt.Sprintf("XML (<%.40s>)", root)
	}
	return fmt.Errorf("%s: this is %s, but only TOML is read: %s", path, format, advice)
}

func rootElement(text string) string {
	decoder := xml.NewDecoder(strings.NewReader(text))
	decoder.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	for {
		token, err := decoder.RawToken()
		if err != nil {
			return ""
		}
		if start, ok := token.(xml.StartElement); ok {
			return start.Name.Local
		}
	}
}
