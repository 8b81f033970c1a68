// Package textfile reads text as people save it. It owns all knowledge of
// encodings and line ends, so that a reader of a format sees one kind of text:
// valid UTF-8, lines ended by \n and numbered as an editor numbers them, and no
// byte-order marks, no-break spaces or binary data.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"unicode/utf8"
)

// MaxBytes is the size of the largest input that is accepted.
const MaxBytes = 256 << 20

var errTooLarge = fmt.Errorf("larger than the limit of %d MiB for a text file", MaxBytes>>20)

// Read returns the decoded text of the file or pipe at path. Its errors begin
// with the path.
func Read(path string) (string, error) {
	if path == "" {
		return "", errors.New("the file name is empty")
	}
	data, err := readBytes(path)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err // the name of the system call is no help to a user
	}
	var text string
	if err == nil {
		text, err = Decode(data)
	}
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

// readBytes stops one byte past MaxBytes, so that an endless pipe ends too.
func readBytes(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	info, err := file.Stat()
	switch {
	case err != nil:
		return nil, err
	case info.IsDir():
		return nil, errors.New("is a directory; name a file in it")
	case info.Size() > MaxBytes:
		return nil, errTooLarge
	case info.Size() == 0: // a pipe or a device
		return io.ReadAll(io.LimitReader(file, MaxBytes+1))
	}
	buffer := bytes.NewBuffer(make([]byte, 0, info.Size()+bytes.MinRead))
	_, err = buffer.ReadFrom(io.LimitReader(file, MaxBytes+1))
	return buffer.Bytes(), err
}

// Decode converts the contents of a text file to UTF-8 with \n line ends.
//
// The encoding is the first of these that applies: the one that a byte-order
// mark names; UTF-16, if the zero bytes suggest it; UTF-8, if the bytes are
// valid as such; the one that an XML declaration names; Windows-1252, which
// includes Latin-1. An XML declaration is changed to say UTF-8, so that the
// result can go straight to an XML parser.
func Decode(data []byte) (string, error) {
	if len(data) > MaxBytes {
		return "", errTooLarge
	}
	if err := refuseKnownBinary(data); err != nil {
		return "", err
	}
	data, err := toUTF8(data)
	if err != nil {
		return "", err
	}
	text, err := normalise(bytes.TrimRight(data, ctrlZ))
	if err != nil {
		return "", err
	}
	return declareUTF8(text), nil
}

// ctrlZ is the end-of-file mark of DOS, which `copy` still appends.
const ctrlZ = "\x1a"

// normalise rewrites line ends and invisible characters in valid UTF-8.
func normalise(data []byte) (string, error) {
	var text strings.Builder
	text.Grow(len(data))
	copied := 0
	for i := 0; i < len(data); {
		if c := data[i]; c >= ' ' && c < utf8.RuneSelf || c == '\n' || c == '\t' {
			i++
			continue
		}
		r, size := utf8.DecodeRune(data[i:])
		text.Write(data[copied:i])
		i += size
		copied = i
		switch {
		case r == '\r':
			if i == len(data) || data[i] != '\n' {
				text.WriteByte('\n')
			}
		case r == '\u00a0', r == '\u2007', r == '\u202f', r == '\f', r == '\v':
			text.WriteByte(' ')
		case r == '\ufeff', r == '\u200b', r == '\u2060':
			// No width. Joining files leaves byte-order marks in the middle.
		case r == rune(ctrlZ[0]) && len(bytes.Trim(data[i:], ctrlZ+" \t\r\n")) == 0:
			return text.String(), nil
		case r < ' ':
			return "", fmt.Errorf("not a text file: line %d has the control character 0x%02X; save it as plain text",
				1+strings.Count(text.String(), "\n"), r)
		default:
			text.WriteRune(r)
		}
	}
	text.Write(data[copied:])
	return text.String(), nil
}

// binaryFormats are the files most often given in place of the text in them.
var binaryFormats = []struct{ magic, advice string }{
	{"\x1f\x8b", "it is compressed with gzip; unpack it first"},
	{"\xfd7zXZ\x00", "it is compressed with xz; unpack it first"},
	{"\x28\xb5\x2f\xfd", "it is compressed with zstd; unpack it first"},
	{"PK\x03\x04", "it is a zip archive or an office document; unpack it, or save it as plain text"},
	{"%PDF-", "it is a PDF document; save it as plain text"},
}

func refuseKnownBinary(data []byte) error {
	for _, format := range binaryFormats {
		if bytes.HasPrefix(data, []byte(format.magic)) {
			return errors.New("not a text file: " + format.advice)
		}
	}
	return nil
}
