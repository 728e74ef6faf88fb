package textfile

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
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
	value json.RawMessage
}

// ParseObject reads decoded text that is one JSON object and nothing else.
func ParseObject(text []byte) (*Object, error) {
	line := 1
	if len(bytes.TrimSpace(text)) == 0 {
		return nil, errors.New("it is empty, and must hold a JSON object")
	}
	if err := json.Unmarshal(text, new(json.RawMessage)); err != nil {
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			line += LineAt(bytes.TrimRight(text, "\n"), int(syntax.Offset)-1) - 1
		}
		return nil, Errorf(line, "invalid JSON: %s", printable(err.Error()))
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	if opening, _ := decoder.Token(); opening != json.Delim('{') {
		return nil, Errorf(line, "it must hold one JSON object")
	}
	o := &Object{fields: map[string]field{}}
	for counted := int64(0); decoder.More(); {
		key, err := decoder.Token()
		if err != nil {
			return nil, err
		}
		line += bytes.Count(text[counted:decoder.InputOffset()], []byte("\n"))
		counted = decoder.InputOffset()
		f := field{key: fmt.Sprint(key), line: line}
		if err := decoder.Decode(&f.value); err != nil {
			return nil, err
		}
		if first, repeated := o.fields[fold(f.key)]; repeated {
			return nil, Errorf(line, "the field %s is repeated: %s stands on line %d", Quote(f.key), Quote(first.key), first.line)
		}
		if o.fields[fold(f.key)] = f; len(o.fields) > maxFields {
			return nil, Errorf(line, "the object has over %d fields", maxFields)
		}
	}
	return o, nil
}

// fold maps keys that some reader takes as equal to the same text.
func fold(key string) string {
	return strings.Map(func(c rune) rune { return unicode.ToLower(unicode.ToUpper(c)) }, key)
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

var surrogateEscapes = regexp.MustCompile(`(?i)\\ud[89ab]..\\ud[c-f]..|\\(ud[89a-f])|\\.`)

func (f field) text() (text string, err error) {
	if json.Unmarshal(f.value, &text) != nil {
		return "", errors.New("it must be a string")
	}
	// encoding/json replaces what is not a character, and other readers do not.
	if strings.ContainsRune(text, unicode.ReplacementChar) {
		for _, escape := range surrogateEscapes.FindAllSubmatch(f.value, -1) {
			if escape[1] != nil {
				return "", errors.New("it has half of a surrogate pair")
			}
		}
		if !utf8.Valid(f.value) {
			return "", errors.New("it is not valid UTF-8")
		}
	}
	return text, nil
}

// scalar returns a value without its quotes, if it has any.
func (f field) scalar() string {
	if text, err := f.text(); err == nil {
		return text
	}
	return string(f.value)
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

// Bool returns a field that ParseBool takes, with or without quotes.
func (o *Object) Bool(key string) (value bool) {
	o.get(key, func(f field) (err error) { value, err = ParseBool(f.scalar()); return err })
	return value
}

// Uint returns a field that must be a whole number up to limit. It may have
// quotes, or end in ".0" as some programs write it.
func (o *Object) Uint(key string, limit uint64) (n uint64) {
	o.get(key, func(f field) (err error) {
		n, err = ParseUint(strings.TrimSuffix(f.scalar(), ".0"), 0, limit)
		return err
	})
	return n
}

// List returns the items of a field that must be an array.
func (o *Object) List(key string) (items []json.RawMessage) {
	o.get(key, func(f field) error {
		if json.Unmarshal(f.value, &items) != nil {
			return errors.New("it must be a list")
		}
		return nil
	})
	return items
}
