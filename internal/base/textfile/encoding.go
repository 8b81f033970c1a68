package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"sync"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// headBytes is how much of a file is looked at to tell its encoding.
const headBytes = 1024

// wideEncodings lists UTF-32 first, as its little-endian mark begins with UTF-16's.
var wideEncodings = []struct {
	mark     string
	unit     int // bytes
	encoding encoding.Encoding
}{
	{"\xff\xfe\x00\x00", 4, utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
	{"\x00\x00\xfe\xff", 4, utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
	{utf16LittleMark, 2, unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)},
	{utf16BigMark, 2, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)},
}

const (
	utf8Mark        = "\xef\xbb\xbf"
	utf16LittleMark = "\xff\xfe"
	utf16BigMark    = "\xfe\xff"
)

// toUTF8 returns valid UTF-8, by the rules that Decode lists.
func toUTF8(data []byte) ([]byte, error) {
	head := string(data[:min(len(data), headBytes)])
	marked := impliedMark(head) + head
	for _, wide := range wideEncodings {
		if !strings.HasPrefix(marked, wide.mark) {
			continue
		}
		if len(data)%wide.unit != 0 {
			data = bytes.TrimSuffix(data, []byte(ctrlZ))
		}
		if len(data)%wide.unit != 0 {
			return nil, fmt.Errorf("begins as UTF-%d text but ends in the middle of a character; save it again, as UTF-8", 8*wide.unit)
		}
		return wide.encoding.NewDecoder().Bytes(data)
	}
	// Valid UTF-8 overrules a declaration, which editors do not update when
	// they convert a file. Text in a legacy encoding is hardly ever valid UTF-8.
	if utf8.Valid(data) {
		return data, nil
	}
	if strings.HasPrefix(head, utf8Mark) || mostlyUTF8(data) {
		return nil, mixedEncodings(data)
	}
	legacy, err := legacyEncoding(head)
	if err != nil {
		return nil, err
	}
	return legacy.NewDecoder().Bytes(data)
}

// impliedMark returns the mark that UTF-16 text was saved without, or "". The
// formats that we read are mostly ASCII, which leaves every second byte zero.
func impliedMark(head string) string {
	if strings.HasPrefix(head, utf16LittleMark) || strings.HasPrefix(head, utf16BigMark) {
		return ""
	}
	var zeros [2]int
	for i := range len(head) {
		if head[i] == 0 {
			zeros[i%2]++
		}
	}
	enough := len(head) / 8
	switch {
	case zeros[1] > enough+4*zeros[0]:
		return utf16LittleMark
	case zeros[0] > enough+4*zeros[1]:
		return utf16BigMark
	}
	return ""
}

// mostlyUTF8 reports whether text that is not all UTF-8 has at least as many characters that are as stray bytes.
func mostlyUTF8(data []byte) bool {
	balance := 0
	for len(data) > 0 {
		r, size := utf8.DecodeRune(data)
		if size > 1 {
			balance++
		} else if r == utf8.RuneError {
			balance--
		}
		data = data[size:]
	}
	return balance >= 0
}

func mixedEncodings(data []byte) error {
	line := 1
	for text := range bytes.Lines(data) {
		if !utf8.Valid(text) {
			break
		}
		line++
	}
	return fmt.Errorf("is UTF-8 but line %d is in another encoding; save it again, as UTF-8", line)
}

// xmlDeclaration captures the name of the encoding.
var xmlDeclaration = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`^\s*<\?xml\s[^>]*?encoding\s*=\s*["']([^"'>\n]*)["']`)
})

// legacyEncoding chooses the encoding of a file that is not Unicode.
func legacyEncoding(head string) (encoding.Encoding, error) {
	match := xmlDeclaration().FindStringSubmatch(head)
	if match == nil || strings.HasPrefix(strings.ToLower(match[1]), "utf") {
		return charmap.Windows1252, nil
	}
	declared, err := htmlindex.Get(match[1])
	if err == nil && declared == encoding.Replacement {
		err = errors.ErrUnsupported // it would turn the whole file into one U+FFFD
	}
	if err != nil {
		return nil, fmt.Errorf("its XML declaration names the unknown encoding %q; save it as UTF-8", match[1])
	}
	return declared, nil
}

// declareUTF8 makes the XML declaration, if there is one, true of the decoded text.
func declareUTF8(text string) string {
	at := xmlDeclaration().FindStringSubmatchIndex(text[:min(len(text), headBytes)])
	if at == nil || strings.EqualFold(text[at[2]:at[3]], "UTF-8") {
		return text
	}
	return text[:at[2]] + "UTF-8" + text[at[3]:]
}
