// Package textfiletest saves a text again in the ways that people do.
package textfiletest

import (
	"encoding/binary"
	"strings"
	"unicode/utf16"
)

// Variants returns, by name, files that must mean the same as text, which has
// LF line ends.
func Variants(text string) map[string][]byte {
	crlf := strings.ReplaceAll(text, "\n", "\r\n")
	return map[string][]byte{
		"as it is":            []byte(text),
		"byte-order mark":     []byte("\ufeff" + text),
		"CRLF":                []byte(crlf),
		"mark and CRLF":       []byte("\ufeff" + crlf),
		"CR":                  []byte(strings.ReplaceAll(text, "\n", "\r")),
		"mixed line ends":     []byte(strings.Replace(text, "\n", "\r\n", 1)),
		"UTF-16 LE":           UTF16(binary.LittleEndian, "\ufeff"+crlf),
		"UTF-16 BE":           UTF16(binary.BigEndian, "\ufeff"+text),
		"no last line end":    []byte(strings.TrimSuffix(text, "\n")),
		"empty lines":         []byte("\n" + strings.ReplaceAll(text, "\n", "\n\n")),
		"lines of spaces":     []byte(strings.ReplaceAll(text, "\n", "\n \t\n")),
		"spaces at line ends": []byte(strings.ReplaceAll(text, "\n", "  \n")),
		"indented":            []byte("  " + strings.ReplaceAll(text, "\n", "\n  ")),
		"code fence":          []byte("```text\n" + strings.TrimSuffix(text, "\n") + "\n```\n"),
	}
}

// UTF16 encodes text, and adds no byte-order mark.
func UTF16(order binary.AppendByteOrder, text string) []byte {
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return data
}
