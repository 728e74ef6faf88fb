package textfile

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"

	"github.com/go-json-experiment/json/jsontext"
)

// maxFields is the most fields in an object.
const maxFields = 1000

// Object is a JSON object whose fields each have one meaning. encoding/json takes
// the last of two equal keys and ignores letter case, so that a file could show
// a person one value and have another checked.
//
// Its getters return zeros after an error. Err returns the first one.
type Object struct {
	fields map[string]field // by folded key
	err    error
}

type field struct {
	key   string
	line  int
	value jsontext.Value
}

// ParseObject reads decoded text that is one JSON object and nothing else. At any
// depth, jsontext refuses a repeated key, invalid UTF-8 and half a surrogate pair.
func ParseObject(text []byte) (*Object, error) {
	if len(bytes.TrimSpace(text)) == 0 {
		return nil, errors.New("it is empty, and must hold a JSON object")
	}
	decoder := jsontext.NewDecoder(bytes.NewBuffer(text))
	if token, err := decoder.ReadToken(); err != nil {
		return nil, JSONError(text, err)
	} else if token.Kind() != '{' {
		return nil, Errorf(1, "it must hold one JSON object")
	}
	o := &Object{fields: map[string]field{}}
	for line, counted := 1, int64(0); ; {
		key, err := decoder.ReadToken()
		if err != nil {
			return nil, JSONError(text, err)
		}
		if key.Kind() == '}' {
			break
		}
		line += bytes.Count(text[counted:decoder.InputOffset()], []byte("\n"))
		counted = decoder.InputOffset()
		f := field{key: key.String(), line: line}
		if f.value, err = decoder.ReadValue(); err != nil {
			return nil, JSONError(text, err)
		}
		if err := o.add(f); err != nil {
			return nil, err
		}
	}
	end := int(decoder.InputOffset())
	if _, err := decoder.ReadToken(); !errors.Is(err, io.EOF) {
		rest := bytes.TrimLeft(text[end:], " \t\n")
		return nil, Errorf(LineAt(text, len(text)-len(rest)), "invalid JSON: more follows the object")
	}
	return o, nil
}

func (o *Object) add(f field) error {
	if first, repeated := o.fields[fold(f.key)]; repeated {
		return Errorf(f.line, "the field %s is repeated: %s stands on line %d", Quote(f.key), Quote(first.key), first.line)
	}
	f.value = f.value.Clone() // the decoder may reuse it
	if o.fields[fold(f.key)] = f; len(o.fields) > maxFields {
		return Errorf(f.line, "the object has over %d fields", maxFields)
	}
	return nil
}

// JSONError gives an error from jsontext the line of the text that it is about.
func JSONError(text []byte, err error) error {
	syntax, ok := errors.AsType[*jsontext.SyntacticError](err)
	if !ok {
		return err
	}
	line := LineAt(text, min(int(syntax.ByteOffset), len(bytes.TrimRight(text, " \t\n"))))
	if errors.Is(err, jsontext.ErrDuplicateName) {
		return Errorf(line, "the field %s is repeated", Quote(syntax.JSONPointer.LastToken()))
	}
	return Errorf(line, "invalid JSON: %s", printable(syntax.Err.Error()))
}

// fold maps keys that some reader takes as equal to the same text. Readers in Go
// ignore letter case, some also ignore "_" and "-", and those in C stop at a NUL.
func fold(key string) string {
	key, _, _ = strings.Cut(key, "\x00")
	return strings.Map(func(c rune) rune {
		if c == '_' || c == '-' {
			return -1
		}
		return unicode.ToLower(unicode.ToUpper(c))
	}, key)
}

// Err returns the first error of any getter.
func (o *Object) Err() error { return o.err }

// Has reports whether there is such a field, in any letter case.
func (o *Object) Has(key string) bool {
	_, ok := o.fields[fold(key)]
	return ok
}

// get hands a field that must be there to parse.
func (o *Object) get(key string, parse func(field) error) {
	f, ok := o.fields[fold(key)]
	switch {
	case o.err != nil:
	case !ok:
		o.err = fmt.Errorf("the field %q is missing", key)
	case f.key != key:
		o.err = Errorf(f.line, "the field %s must be spelt %q", Quote(f.key), key)
	case string(f.value) == "null":
		o.err = Errorf(f.line, "the field %q is null", key)
	default:
		if err := parse(f); err != nil {
			o.err = Errorf(f.line, "the field %q: %w", key, err)
		}
	}
}

func (f field) text() (string, error) {
	if f.value.Kind() != '"' {
		return "", errors.New("it must be a string")
	}
	text, err := jsontext.AppendUnquote(nil, f.value)
	return string(text), err
}

// String returns a field that must be a string.
func (o *Object) String(key string) (text string) {
	o.get(key, func(f field) (err error) { text, err = f.text(); return err })
	return text
}

// Bytes returns a field that must be a string of base64.
func (o *Object) Bytes(key string) (data []byte) {
	o.get(key, func(f field) error {
		text, err := f.text()
		if err == nil {
			data, err = base64.StdEncoding.Strict().DecodeString(text)
		}
		return err
	})
	return data
}

// Bool returns a field that must be true or false. Many languages take any string
// as true, even "false".
func (o *Object) Bool(key string) (value bool) {
	o.get(key, func(f field) error {
		if value = f.value.Kind() == 't'; !value && f.value.Kind() != 'f' {
			return errors.New("it must be true or false, without quotes")
		}
		return nil
	})
	return value
}

// Uint returns a field that must be a whole number up to limit, without quotes. It
// may end in ".0", as some programs write it.
func (o *Object) Uint(key string, limit uint64) (n uint64) {
	o.get(key, func(f field) (err error) {
		if f.value.Kind() != '0' {
			return errors.New("it must be a number, without quotes")
		}
		n, err = ParseUint(strings.TrimSuffix(string(f.value), ".0"), 0, limit)
		return err
	})
	return n
}

// List returns the items of a field that must be an array.
func (o *Object) List(key string) (items []jsontext.Value) {
	o.get(key, func(f field) error {
		if f.value.Kind() != '[' {
			return errors.New("it must be a list")
		}
		decoder := jsontext.NewDecoder(bytes.NewBuffer(f.value))
		_, err := decoder.ReadToken()
		for err == nil && decoder.PeekKind() != ']' {
			var item jsontext.Value
			item, err = decoder.ReadValue()
			items = append(items, item.Clone())
		}
		return err
	})
	return items
}
