package textfile

import (
	"encoding/json"
	"testing"
)

const sampleJSON = `{"s": "\ud834\udd1e \ufffd \\ud800", "b": true, "n": 12.0, "d": "AQI=", "l": [1, {}], "other": null}`

func TestObject(t *testing.T) {
	o, err := ParseObject([]byte(sampleJSON))
	if err != nil {
		t.Fatal(err)
	}
	if o.String("s") != "𝄞 \ufffd \\ud800" || !o.Bool("b") || o.Uint("n", 12) != 12 || string(o.Bytes("d")) != "\x01\x02" || len(o.List("l")) != 2 || o.Err() != nil {
		t.Errorf("wrong fields, with error %v", o.Err())
	}
}

func TestObjectHasOneMeaning(t *testing.T) {
	for text, want := range map[string]string{
		"":                                   "empty",
		"[]":                                 "one JSON object",
		"{\n\"s\":\"a\",\n}\n":               "line 2: invalid JSON",
		"{\"s\":\"a\"}\n{\"s\":\"b\"}":       "line 2: invalid JSON",
		"{\"s\":\"a\",\n\"s\":\"b\"}":        `line 2: the field "s" is repeated`,
		`{"s":"a","\u0073":"b"}`:             "is repeated",
		`{"s":"a","S":"b"}`:                  "is repeated",
		`{"s":"a","ſ":"b"}`:                  "is repeated",
		`{"s":"a","s_":"b"}`:                 "is repeated",
		`{"s":"a","s\u0000x":"b"}`:           "is repeated",
		`{"s":"a","x":{"y":1,"y":2}}`:        `the field "y" is repeated`,
		`{"s":"a","x":"\udc00y"}`:            "surrogate pair",
		`{"s":"a","n":"1"}`:                  "must be a number",
		`{"s":"a","n":1,"b":"false"}`:        "must be true or false",
		`{"s":"a","n":1,"b":0}`:              "must be true or false",
		`{"s":"a"`:                           "line 1: invalid JSON",
		`{"S":"a"}`:                          `must be spelt "s"`,
		`{}`:                                 `"s" is missing`,
		`{"s":null}`:                         "is null",
		`{"s":1}`:                            "must be a string",
		`{"s":"\ud800"}`:                     "surrogate pair",
		"{\"s\":\"\xff\"}":                   "invalid UTF-8",
		"{\"s\":\"\",\"x\":[\n],\n\"n\":13}": `line 3: the field "n": "13" is not a whole number from 0 to 12`,
		`{"s":"","n":1.5}`:                   "not a whole number",
	} {
		o, err := ParseObject([]byte(text))
		if err == nil {
			_, _, _ = o.String("s"), o.Uint("n", 12), o.Bool("b")
			err = o.Err()
		}
		wantError(t, text, err, want)
	}
}

func FuzzParseObject(f *testing.F) {
	f.Add([]byte(sampleJSON))
	f.Fuzz(func(t *testing.T, text []byte) {
		o, err := ParseObject(text)
		if err != nil {
			return
		}
		var lax struct{ S string }
		if got := o.String("s"); o.Err() == nil && (json.Unmarshal(text, &lax) != nil || lax.S != got) {
			t.Errorf("got %q, and encoding/json reads %q", got, lax.S)
		}
	})
}
