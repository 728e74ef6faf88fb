package textfile

import (
	"errors"
	"time"
)

// Strings returns a field that must be an array of strings.
func (o *Object) Strings(key string) []string {
	texts := []string{}
	for _, item := range o.List(key) {
		o.get(key, func(field) error {
			text, err := field{value: item}.text()
			if texts = append(texts, text); err != nil {
				return errors.New("it must be a list of strings")
			}
			return nil
		})
	}
	return texts
}

// Time returns a field that must be a time in RFC 3339.
func (o *Object) Time(key string) (at time.Time) {
	o.get(key, func(f field) error {
		text, err := f.text()
		if err != nil {
			return err
		}
		if at, err = time.Parse(time.RFC3339, text); err != nil {
			return errors.New("it must be a time such as 2030-01-31T17:00:00Z")
		}
		return nil
	})
	return at
}
