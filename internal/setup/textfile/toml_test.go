package textfile

import (
	"reflect"
	"testing"
	"unicode/utf8"
)

const sampleTOML = "# c\na = 1\nb = YES # c\n\n[[m]]\nc = '''x\ny'''\nd.e = \"\\u00e9\"\n"

func TestParseTOML(t *testing.T) {
	top, sections, err := ParseTOML([]byte(sampleTOML))
	if err != nil || !reflect.DeepEqual(top.Settings, []Setting{{2, "a", "1"}, {3, "b", "YES"}}) ||
		!reflect.DeepEqual(sections, []Section{{5, "m", []Setting{{6, "c", "x\ny"}, {8, "d.e", "é"}}}}) {
		t.Errorf("got %v, %v, %v", top, sections, err)
	}
	_, sections, err = ParseTOML([]byte("m = [\n{c = 1}, # c\n{c = 2},\n]\n"))
	if err != nil || !reflect.DeepEqual(sections, []Section{{2, "m", []Setting{{2, "c", "1"}}}, {3, "m", []Setting{{3, "c", "2"}}}}) {
		t.Errorf("inline tables: got %v, %v", sections, err)
	}
}

func TestTOMLErrorsNameLineAndCause(t *testing.T) {
	for text, want := range map[string]string{
		"\ndelay\u00a0= 1\n":         "line 2: invalid TOML: the line has a no-break",
		"\ndelay = “1”\n":            "line 2: invalid TOML: the line has curly quotes",
		"\ndelay = \"C:\\Users\"\n":  "line 2: invalid TOML: put a path with backslashes",
		"My settings\ndelay = 1\n":   "line 1: invalid TOML: a line is key = value",
		"\ndelay = 100ms\n# end\n":   "line 2: invalid TOML: put the value in quotes",
		"\n\ndelay = \"open\n\n":     "line 3: invalid TOML",
		"\n\ndelay =":                "line 3: invalid TOML",
		"\n[node]\n":                 "line 2: unexpected section",
		"delay = [1]\n":              `line 1: "delay" takes one value`,
		"delay = 1\n\ndelay = 1\n":   "line 3: delay is already set on line 1",
		"\nDealy = 1\n":              `line 2: unknown setting "Dealy": did you mean delay?`,
		"\"\\u001b[2Jcolour\" = 1\n": `line 1: unknown setting "\x1b[2Jcolour": the settings here are delay`,
		"\ndelay = 1.000\n":          `line 2: delay: "1.000" is not a whole number`,
	} {
		top, _, err := ParseTOML([]byte(text))
		if err == nil {
			err = top.Apply(Setters{"delay": func(v string) error { _, err := ParseUint(v, 1, 9999); return err }})
		}
		wantError(t, text, err, want)
	}
}

func FuzzParseTOML(f *testing.F) {
	f.Add(sampleTOML)
	f.Add("m = [{a = 1}]\n\"\x7f\\")
	f.Fuzz(func(t *testing.T, text string) {
		_, _, _ = ParseTOML([]byte(text))
		if !utf8.ValidString(text) {
			return
		}
		if top, _, err := ParseTOML([]byte("a = " + QuoteTOML(text))); err != nil || top.Settings[0].Value != text {
			t.Errorf("%q reads back as %v, %v", text, top, err)
		}
	})
}
