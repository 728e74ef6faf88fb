// Package textfile reads files as people save them: with a byte-order mark, in
// UTF-16, with any kind of line end, or from a spreadsheet. It never guesses.
// What is ambiguous gets an error with the file, the line and the cause.
//
// Read and Decode give clean text, which the Parse functions take.
package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"unicode/utf16"
	"unicode/utf8"
)

// Read returns the decoded text of a file of at most limit bytes.
func Read(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, InFile(path, withoutPath(err))
	}
	defer file.Close()
	return ReadFrom(path, file, limit)
}

// ReadFrom is Read for a stream, such as standard input. Errors bear the name.
func ReadFrom(name string, r io.Reader, limit int64) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, limit+1))
	if err != nil {
		return nil, InFile(name, withoutPath(err))
	}
	if int64(len(data)) > limit {
		return nil, InFile(name, fmt.Errorf("the file is larger than the limit of %d bytes", limit))
	}
	text, err := Decode(data)
	return text, InFile(name, err)
}

func withoutPath(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}

// Decode returns the text as UTF-8 with LF line ends and no byte-order mark. It
// blanks a Markdown code fence around the whole. Lines keep their numbers, and
// data is not changed.
func Decode(data []byte) ([]byte, error) {
	var err error
	switch {
	case hasPrefix(data, "\xff\xfe\x00\x00"), hasPrefix(data, "\x00\x00\xfe\xff"):
		err = Errorf(1, "the file is in UTF-32: save it as UTF-8")
	case hasPrefix(data, "PK\x03\x04"), hasPrefix(data, "\xd0\xcf\x11\xe0"):
		err = errors.New("this is a workbook or an archive, not text: save it as CSV in UTF-8")
	case hasPrefix(data, "\xff\xfe"):
		data, err = fromUTF16(data, binary.LittleEndian)
	case hasPrefix(data, "\xfe\xff"):
		data, err = fromUTF16(data, binary.BigEndian)
	}
	if err != nil {
		return nil, err
	}
	text := unifyLineEnds(data)
	// Files that were joined end to end each bring their own mark.
	text = bytes.ReplaceAll(bytes.TrimLeft(text, "\ufeff"), []byte("\n\ufeff"), []byte("\n"))
	if err := checkUTF8(text); err != nil {
		return nil, err
	}
	return withoutFence(text), nil
}

func hasPrefix(data []byte, prefix string) bool { return bytes.HasPrefix(data, []byte(prefix)) }

func unifyLineEnds(text []byte) []byte {
	if bytes.IndexByte(text, '\r') < 0 {
		return text
	}
	return bytes.ReplaceAll(bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
}

// fromUTF16 refuses a broken character. Decoders in libraries replace it, which
// would silently change a name.
func fromUTF16(data []byte, order binary.ByteOrder) ([]byte, error) {
	text := make([]byte, 0, len(data)/2)
	for len(data) >= 2 {
		char, size := rune(order.Uint16(data)), 2
		if utf16.IsSurrogate(char) {
			if len(data) < 4 {
				break
			}
			if char, size = utf16.DecodeRune(char, rune(order.Uint16(data[2:]))), 4; char == utf8.RuneError {
				break
			}
		}
		text, data = utf8.AppendRune(text, char), data[size:]
	}
	if len(data) > 0 {
		text = unifyLineEnds(text)
		return nil, Errorf(LineAt(text, len(text)), "the UTF-16 text is damaged or cut short")
	}
	return text, nil
}

func checkUTF8(text []byte) error {
	if at := bytes.IndexByte(text, 0); at >= 0 {
		return Errorf(LineAt(text, at), "there is a NUL byte, as in a binary file or in UTF-16 with no byte-order mark: remove it, or save the file as UTF-8")
	}
	if utf8.Valid(text) {
		return nil
	}
	for at := 0; ; {
		char, size := utf8.DecodeRune(text[at:])
		if char == utf8.RuneError && size == 1 {
			return Errorf(LineAt(text, at), "byte 0x%02x is not UTF-8, so the encoding may be a Windows code page: save the file as UTF-8", text[at])
		}
		at += size
	}
}

func withoutFence(text []byte) []byte {
	const fence = "```"
	body := bytes.TrimSpace(text)
	opening, _, _ := bytes.Cut(body, []byte("\n"))
	if !hasPrefix(opening, fence) || !bytes.HasSuffix(body, []byte("\n"+fence)) {
		return text
	}
	start := bytes.Index(text, opening)
	return append(text[:start:start], body[len(opening):len(body)-len(fence)]...)
}

// LineAt returns the number of the line that holds the byte at an offset.
func LineAt(text []byte, offset int) int {
	return 1 + bytes.Count(text[:max(0, min(offset, len(text)))], []byte("\n"))
}
