package proposalfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/verdict-bft/verdict/internal/setup/textfile"
)

// jsonParser reads objects that follow each other, alone or in arrays.
type jsonParser struct {
	*jsontext.Decoder
	text    []byte
	counted int // the offset up to which lines are counted
	line    int
}

func parseJSON(text []byte, l *list) error {
	p := jsonParser{Decoder: jsontext.NewDecoder(bytes.NewBuffer(text)), text: text, line: 1}
	for {
		token, err := p.ReadToken()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return p.located(err)
		}
		switch kind := token.Kind(); {
		case kind == '[' && p.StackDepth() == 1, kind == ']':
		case kind == '{':
			line := p.currentLine()
			name, word, err := p.object()
			if err != nil {
				return p.located(err)
			}
			if err := l.add(line, name, word); err != nil {
				return err
			}
		default:
			return p.located(errors.New(`an object such as {"name": "x", "value": true} is needed`))
		}
	}
}

// object reads the rest of an object, and returns its name and its value's text.
func (p *jsonParser) object() (name, word string, err error) {
	var hasName, hasValue bool
	for {
		token, err := p.ReadToken()
		if err != nil {
			return "", "", err
		}
		if token.Kind() == '}' {
			break
		}
		switch key := strings.ToLower(strings.TrimSpace(token.String())); {
		case key == nameHeading && hasName, key == valueHeading && hasValue:
			err = fmt.Errorf("the object has two fields called %q", key)
		case key == nameHeading:
			name, err = p.scalar(`"`, "the name must be a string, in quotes")
			hasName = true
		case key == valueHeading:
			word, err = p.scalar(`"0tf`, "the value must be yes, no, true, false, 1 or 0")
			hasValue = true
		case slices.Contains(deadlineHeadings, key):
			err = deadlineError(key)
		default:
			err = p.SkipValue()
		}
		if err != nil {
			return "", "", err
		}
	}
	if !hasName {
		return "", "", errors.New(`the object has no "name"`)
	}
	return name, word, nil
}

// scalar returns the text of the next token, if it is of one of the kinds.
func (p *jsonParser) scalar(kinds, otherwise string) (string, error) {
	token, err := p.ReadToken()
	if err != nil {
		return "", err
	}
	if !strings.ContainsRune(kinds, rune(token.Kind())) {
		return "", errors.New(otherwise)
	}
	return token.String(), nil
}

func (p *jsonParser) currentLine() int {
	offset := int(p.InputOffset())
	p.line += bytes.Count(p.text[p.counted:offset], []byte("\n"))
	p.counted = offset
	return p.line
}

func (p *jsonParser) located(err error) error {
	if _, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		return textfile.JSONError(p.text, err)
	}
	return textfile.Errorf(p.currentLine(), "%w", err)
}
