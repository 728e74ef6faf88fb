package httpapi

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// Bodies are read token by token with jsontext. Unlike encoding/json, it refuses
// repeated fields, invalid UTF-8 and lone surrogates, and never repairs a name
// into another name.

// decodeList reads a body that is one item, or an array of them.
func decodeList[T any](body []byte, noun string, decodeItem func(*jsontext.Decoder) (T, error)) ([]T, error) {
	body = bytes.TrimPrefix(body, []byte("\uFEFF"))
	if len(bytes.TrimSpace(body)) == 0 {
		return nil, badRequest("the body is empty: send a %s, or an array of them, as JSON", noun)
	}
	d := jsontext.NewDecoder(bytes.NewBuffer(body))
	var items []T
	if d.PeekKind() != '[' {
		item, err := decodeItem(d)
		if err != nil {
			return nil, badRequest("%s", describe(err))
		}
		items = append(items, item)
	} else {
		_, _ = d.ReadToken() // the bracket that PeekKind saw
		for d.PeekKind() != ']' {
			item, err := decodeItem(d)
			if err != nil {
				return nil, badRequest("%s %d: %s", noun, len(items)+1, describe(err))
			}
			if items = append(items, item); len(items) > api.MaxProposals {
				return nil, errorf(http.StatusRequestEntityTooLarge,
					"the array has more than %d %ss, which is the limit", api.MaxProposals, noun)
			}
		}
		if _, err := d.ReadToken(); err != nil {
			return nil, badRequest("%s", describe(err))
		}
	}
	if _, err := d.ReadToken(); !errors.Is(err, io.EOF) {
		return nil, badRequest("more data follows the JSON value: put several %ss in one array", noun)
	}
	return items, nil
}

func describe(err error) string {
	if e, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		return fmt.Sprintf("invalid JSON at byte %d: %v", e.ByteOffset, e.Err)
	}
	return err.Error()
}

// decodeObject calls field for each of an object's fields, to read its value.
func decodeObject(d *jsontext.Decoder, field func(key string) error) error {
	if token, err := d.ReadToken(); err != nil {
		return err
	} else if token.Kind() != '{' {
		return errors.New("a JSON object is needed")
	}
	for {
		token, err := d.ReadToken()
		if err != nil || token.Kind() == '}' {
			return err
		}
		if err := field(token.String()); err != nil {
			return err
		}
	}
}

func decodeString(d *jsontext.Decoder, what string) (string, error) {
	token, err := d.ReadToken()
	if err != nil {
		return "", err
	}
	if token.Kind() != '"' {
		return "", fmt.Errorf("%s must be a string", what)
	}
	return token.String(), nil
}

func decodeName(d *jsontext.Decoder) (string, error) {
	name, err := decodeString(d, "the name")
	if err != nil {
		return "", err
	}
	return name, vote.CheckName(name)
}

var (
	errNoName  = errors.New(`"name" is missing`)
	errNoValue = errors.New(`"value" is missing`)
)

func decodeValue(d *jsontext.Decoder) (bool, error) {
	token, err := d.ReadToken()
	if err == nil && token.Kind() != 't' && token.Kind() != 'f' {
		return false, errors.New(`"value" must be true or false, without quotes`)
	}
	return token.Kind() == 't', err
}

func decodeProposal(d *jsontext.Decoder) (api.Proposal, error) {
	var p api.Proposal
	hasValue := false
	err := decodeObject(d, func(key string) (err error) {
		switch key {
		case "name":
			p.Name, err = decodeName(d)
			return err
		case "value":
			p.Value, err = decodeValue(d)
			hasValue = true
			return err
		}
		return fmt.Errorf(`unknown field %.40q: a proposal has "name" and "value"`, key)
	})
	return p, cmp.Or(err, checkAnswer(p.Name, hasValue))
}

// checkAnswer demands the two fields that a proposal and a ballot have in common.
func checkAnswer(name string, hasValue bool) error {
	switch {
	case name == "":
		return errNoName
	case !hasValue:
		return errNoValue
	}
	return nil
}

// decodeDeadline reads a deadline. One that is given as a duration counts from now.
func decodeDeadline(d *jsontext.Decoder, now time.Time) (api.Deadline, error) {
	var deadline api.Deadline
	times := 0
	err := decodeObject(d, func(key string) (err error) {
		switch key {
		case "name":
			deadline.Name, err = decodeName(d)
		case "at":
			times++
			deadline.At, err = decodeTime(d)
		case "after":
			times++
			var after time.Duration
			after, err = decodeDuration(d, `"after"`)
			deadline.At = now.Add(after)
		default:
			err = fmt.Errorf(`unknown field %.40q: a deadline has "name", and "at" or "after"`, key)
		}
		return err
	})
	switch {
	case err != nil:
		return deadline, err
	case deadline.Name == "":
		return deadline, errNoName
	case times != 1:
		return deadline, errors.New(`give one of "at" and "after"`)
	}
	return deadline, nil
}

func decodeTime(d *jsontext.Decoder) (time.Time, error) {
	text, err := decodeString(d, `"at"`)
	if err != nil {
		return time.Time{}, err
	}
	at, err := time.Parse(time.RFC3339, text)
	if err != nil {
		return time.Time{}, fmt.Errorf(`"at" must be a time with a zone, such as 2030-01-31T17:00:00Z, not %.40q`, text)
	}
	return at, nil
}

func decodeDuration(d *jsontext.Decoder, what string) (time.Duration, error) {
	text, err := decodeString(d, what)
	if err != nil {
		return 0, err
	}
	after, err := time.ParseDuration(text)
	if err != nil || after < 0 {
		return 0, fmt.Errorf("%s must be a duration such as 30s or 2h, not %.40q", what, text)
	}
	return after, nil
}
