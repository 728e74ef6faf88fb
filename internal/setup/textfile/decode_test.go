package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/verdict-bft/verdict/internal/test/textfiletest"
)

func wantError(t *testing.T, input any, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("%q: got error %v, want %q", input, err, text)
	}
}

func decoded(t *testing.T, data []byte) []byte {
	t.Helper()
	text, err := Decode(data)
	if err != nil {
		t.Fatal(err)
	}
	return text
}

func TestDecodeKeepsEveryCharacter(t *testing.T) {
	const sample = "zoë 名前\n𝄞 \ufffd\n"
	for name, data := range textfiletest.Variants(sample) {
		before := bytes.Clone(data)
		if got := decoded(t, data); !slices.Equal(strings.Fields(string(got)), strings.Fields(sample)) {
			t.Errorf("%s: got %q", name, got)
		}
		if !bytes.Equal(before, data) {
			t.Errorf("%s: the input was changed", name)
		}
	}
}

func TestDecodeKeepsLineNumbers(t *testing.T) {
	for data, want := range map[string]string{
		"\n```toml\na\n```\n": "\n\na\n",
		"a\r\n\rb":            "a\n\nb",
		"\ufeffa\n\ufeffb\n":  "a\nb\n",
		"```\nnever closed\n": "```\nnever closed\n",
	} {
		if got := decoded(t, []byte(data)); string(got) != want {
			t.Errorf("%q: got %q, want %q", data, got, want)
		}
	}
}

func TestDecodeNeverGuesses(t *testing.T) {
	for data, want := range map[string]string{
		"a\r\ncaf\xe9\n": "line 2: byte 0xe9 is not UTF-8",
		string(textfiletest.UTF16(binary.LittleEndian, "ab")): "line 1: there is a NUL byte",
		"\xff\xfe\n\x00\x00\xd8a\x00":                         "line 2: the UTF-16 text is damaged",
		"\xff\xfea\x00b":                                      "line 1: the UTF-16 text is damaged",
		"\xff\xfe\x00\x00a\x00\x00\x00":                       "UTF-32",
		"PK\x03\x04":                                          "workbook",
	} {
		_, err := Decode([]byte(data))
		wantError(t, data, err, want)
	}
}

func TestReadNamesTheFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "f")
	_, err := Read(path, 4)
	if wantError(t, path, err, path+": "); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("got %v for a missing file", err)
	}
	if err := os.WriteFile(path, []byte("a\nb\xff"), 0o600); err != nil {
		t.Fatal(err)
	}
	_, err = Read(path, 4)
	wantError(t, path, err, path+": line 2: ")
	_, err = Read(path, 3)
	wantError(t, path, err, "limit of 3 bytes")
}

func TestParseBool(t *testing.T) {
	for want, texts := range map[bool][]string{true: {"yes", "YES", "True", " 1 "}, false: {"No", "FALSE", "0"}} {
		for _, text := range texts {
			if got, err := ParseBool(text); got != want || err != nil {
				t.Errorf("%q: got %v, %v", text, got, err)
			}
		}
	}
	for _, text := range []string{"", "y", "2", "maybe", "1.0"} {
		_, err := ParseBool(text)
		wantError(t, text, err, "is not yes, no")
	}
}

func TestTokens(t *testing.T) {
	for name, data := range textfiletest.Variants("s3cret\n") {
		if got, err := parseToken(string(decoded(t, data))); got != "s3cret" || err != nil {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
	for text, want := range map[string]string{" \n": "empty", "s3cret\n\ns3cret": "line 3: ", "Bearer s3cret": "line 1: ", "s3creté": "ASCII"} {
		_, err := parseToken(text)
		if wantError(t, text, err, want); err != nil && strings.Contains(err.Error(), "s3cret") {
			t.Errorf("%v repeats the token", err)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, data := range textfiletest.Variants("a 𝄞\nb\n") {
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		text, err := Decode(data)
		if err == nil && (!utf8.Valid(text) || bytes.ContainsAny(text, "\r\x00")) {
			t.Errorf("got unclean text %q", text)
		}
		if token, err := parseToken(string(text)); err == nil && len(strings.Fields(token)) != 1 {
			t.Errorf("got the token %q", token)
		}
	})
}
