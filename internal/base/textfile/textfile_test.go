package textfile

import (
	"encoding/binary"
	"encoding/xml"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf16"
	"unicode/utf8"
)

func asUTF16(order binary.AppendByteOrder, text string) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

func asUTF32(order binary.AppendByteOrder, text string) string {
	var data []byte
	for _, r := range text {
		data = order.AppendUint32(data, uint32(r))
	}
	return string(data)
}

const sample = "café = 1 €\n\tb = 2\n"

var readable = []struct{ name, saved, want string }{
	{"empty", "", ""},
	{"UTF-8", sample, sample},
	{"UTF-8 with mark", "\ufeff" + sample, sample},
	{"joined files", "\ufeffa\n\ufeffb\n", "a\nb\n"},
	{"UTF-16LE with mark", asUTF16(binary.LittleEndian, "\ufeff"+sample+"𝄞"), sample + "𝄞"},
	{"UTF-16BE with mark", asUTF16(binary.BigEndian, "\ufeff"+sample), sample},
	{"UTF-16LE", asUTF16(binary.LittleEndian, sample), sample},
	{"UTF-16BE", asUTF16(binary.BigEndian, sample), sample},
	{"UTF-16 of one character", asUTF16(binary.LittleEndian, "1"), "1"},
	{"UTF-16 with a Chinese comment", asUTF16(binary.LittleEndian, "# 一个加法器\nINPUT(a)\n"), "# 一个加法器\nINPUT(a)\n"},
	{"UTF-16 and a Ctrl-Z byte", asUTF16(binary.LittleEndian, "\ufeff"+sample) + "\x1a", sample},
	{"UTF-32LE", asUTF32(binary.LittleEndian, "\ufeff"+sample), sample},
	{"UTF-32BE", asUTF32(binary.BigEndian, "\ufeff"+sample), sample},
	{"Windows-1252", "caf\xe9 = 1\xa0\x80\r\n\tb = 2\r\n", sample},
	{"mixed line ends", "a\r\nb\rc\n\r\nd\r", "a\nb\nc\n\nd\n"},
	{"odd spaces", "a\u00a0b\u202fc\u200bd\fe", "a b cd e"},
	{"Ctrl-Z", "a\r\n\x1a\x1a", "a\n"},
	{"Ctrl-Z and a line end", "a\r\n\x1a\r\n", "a\n"},
	{"declared code page", "<?xml version='1.0' encoding='windows-1251'?><a>\xc4\xe0</a>", "<?xml version='1.0' encoding='UTF-8'?><a>Да</a>"},
	{"stale Latin-1 declaration", `<?xml encoding="ISO-8859-1"?>é`, `<?xml encoding="UTF-8"?>é`},
	{"stale UTF-8 declaration", "<?xml encoding=\"utf-8\"?>\xe9", `<?xml encoding="utf-8"?>é`},
	{"stale UTF-16 declaration", "<?xml encoding=\"UTF-16\"?>\xe9", `<?xml encoding="UTF-8"?>é`},
}

var unreadable = []struct{ name, saved, want string }{
	{"program", "\x7fELF\x02\x01\x01\x00\x00\x00", "not a text file"},
	{"zeros", strings.Repeat("\x00", 64), "not a text file"},
	{"control character", "a\r\nb\rc\x01", "line 3 has the control character 0x01"},
	{"text after Ctrl-Z", "a\n\x1ab\n", "line 2 has the control character 0x1A"},
	{"gzip", "\x1f\x8b\x08\x00", "gzip"},
	{"spreadsheet", "PK\x03\x04\x14\x00", "zip archive"},
	{"cut UTF-16", "\xff\xfea\x00b", "middle of a character"},
	{"false mark", "\ufeffa\nb\xe9\n", "line 2 is in another encoding"},
	{"stray byte in UTF-8", "café\nb\xe9\n", "line 2 is in another encoding"},
	{"unknown declaration", "<?xml encoding='x-none'?>\xe9", `unknown encoding "x-none"`},
}

func TestDecode(t *testing.T) {
	for _, c := range readable {
		if got, err := Decode([]byte(c.saved)); err != nil || got != c.want {
			t.Errorf("%s: got %q, %v; want %q", c.name, got, err, c.want)
		}
	}
	for _, c := range unreadable {
		if _, err := Decode([]byte(c.saved)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got error %v; want %q", c.name, err, c.want)
		}
	}
}

func TestDecodedXMLNeedsNoCharsetReader(t *testing.T) {
	text, err := Decode([]byte("<?xml version=\"1.0\" encoding=\"ISO-8859-1\"?><a>\xe9</a>"))
	var got string
	if err := errors.Join(err, xml.Unmarshal([]byte(text), &got)); err != nil || got != "é" {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestReadFileAndPipe(t *testing.T) {
	saved := []byte(strings.Repeat("caf\xe9\r\n", 50000)) // more than a pipe holds
	file := filepath.Join(t.TempDir(), "a.txt")
	reader, writer, err := os.Pipe()
	if err := errors.Join(err, os.WriteFile(file, saved, 0o600)); err != nil {
		t.Fatal(err)
	}
	defer reader.Close()
	go func() {
		_, _ = writer.Write(saved) // a short write shows as wrong text below
		writer.Close()
	}()
	for _, path := range []string{file, fmt.Sprintf("/dev/fd/%d", reader.Fd())} {
		if got, err := Read(path); err != nil || got != strings.Repeat("café\n", 50000) {
			t.Errorf("%s: got %d bytes, %v", path, len(got), err)
		}
	}
}

func TestReadErrorsNameTheFile(t *testing.T) {
	dir := t.TempDir()
	large, missing := filepath.Join(dir, "large"), filepath.Join(dir, "missing")
	if err := errors.Join(os.WriteFile(large, nil, 0o600), os.Truncate(large, MaxBytes+1)); err != nil {
		t.Fatal(err)
	}
	for path, want := range map[string]string{dir: "is a directory", large: "larger than the limit of 256 MiB", missing: "no such file"} {
		if _, err := Read(path); err == nil || !strings.HasPrefix(err.Error(), path+": "+want) {
			t.Errorf("%s: got error %v; want %q", path, err, want)
		}
	}
	if _, err := Read(missing); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("%v does not wrap fs.ErrNotExist", err)
	}
}

func FuzzDecode(f *testing.F) {
	for _, c := range append(readable, unreadable...) {
		f.Add([]byte(c.saved))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		text, err := Decode(data)
		if err != nil {
			return
		}
		if !utf8.ValidString(text) || strings.ContainsAny(text, "\x00\r\x1a\u00a0\ufeff") {
			t.Fatalf("not clean: %q", text)
		}
		resaved := asUTF16(binary.BigEndian, "\ufeff"+strings.ReplaceAll(text, "\n", "\r\n"))
		if again, err := Decode([]byte(resaved)); err != nil || again != text {
			t.Fatalf("%q, saved on Windows, reads as %q, %v", text, again, err)
		}
	})
}
