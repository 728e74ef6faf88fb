package proposalfile

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

var sample = []api.Proposal{{Name: "tx-1", Value: true}, {Name: "Zoë, 決定", Value: false}, {Name: "007", Value: true}}

// layouts all hold sample.
var layouts = map[string]string{
	"header":            "name,value\ntx-1,yes\n\"Zoë, 決定\",no\n007,yes\n",
	"no header":         "tx-1,yes\n\"Zoë, 決定\",no\n007,yes",
	"semicolons":        "name;value\ntx-1;yes\nZoë, 決定;no\n007;yes\n",
	"bare semicolons":   "tx-1;yes\nZoë, 決定;no\n007;yes\n",
	"tabs":              "name\tvalue\ntx-1\tyes\nZoë, 決定\tno\n007\tyes\n",
	"declared":          "sep=;\nname;value\ntx-1;yes\nZoë, 決定;no\n007;yes\n",
	"empty rows":        "\n,\nname,value\n\ntx-1,yes\n,,\n\"Zoë, 決定\",no\n  \n007,yes\n\n\n",
	"title":             "Payments, third quarter;;\n\nname;value\ntx-1;yes\nZoë, 決定;no\n007;yes\n",
	"title in brackets": "[draft]\nname;value\ntx-1;yes\nZoë, 決定;no\n007;yes\n",
	"letter case":       "NAME,Value\ntx-1,YES\n\"Zoë, 決定\",No\n007,yEs\n",
	"true and false":    "name,value\ntx-1,TRUE\n\"Zoë, 決定\",False\n007,true\n",
	"digits":            "name,value\ntx-1,1\n\"Zoë, 決定\",0\n007,1\n",
	"spaces":            "name , value\n tx-1 , yes \n \"Zoë, 決定\", no\n007,yes\n",
	"other columns":     ",value,note,name\n0,yes,,tx-1\n1,no,late,\"Zoë, 決定\"\n2,yes,,007\n",
	"repeated row":      "name,value\ntx-1,yes\n\"Zoë, 決定\",no\ntx-1,TRUE\n007,yes\n",
	"JSON lines":        `{"name":"tx-1","value":true}` + "\n\n" + `{"name":"Zo\u00eb, 決定","value":false}` + "\n" + `{"value":true,"name":"007"}`,
	"JSON words":        `{"Name":"tx-1","VALUE":"Yes"}` + "\n" + `{"name":"Zoë, 決定","value":0}` + "\n" + `{"name":"007","value":"TRUE","note":{"name":[1]}}` + "\n",
	"JSON array":        "[\n" + `{"name":"tx-1","value":1},` + "\n" + `{"name":"Zoë, 決定","value":"no"},` + "\n" + `{"name":"007","value":"1"}` + "\n]\n",
}

func toUTF16(order binary.AppendByteOrder, text string) []byte {
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return data
}

func crlf(text string) string { return strings.ReplaceAll(text, "\n", "\r\n") }

var encodings = map[string]func(string) []byte{
	"UTF-8":     func(s string) []byte { return []byte(s) },
	"BOM":       func(s string) []byte { return []byte("\uFEFF" + s) },
	"CRLF":      func(s string) []byte { return []byte(crlf(s)) },
	"UTF-16 LE": func(s string) []byte { return toUTF16(binary.LittleEndian, "\uFEFF"+crlf(s)) },
	"UTF-16 BE": func(s string) []byte { return toUTF16(binary.BigEndian, "\uFEFF"+s) },
}

func TestEveryLayoutAndEncodingGivesTheSameProposals(t *testing.T) {
	for layout, text := range layouts {
		for encoding, encode := range encodings {
			got, err := Read("votes", bytes.NewReader(encode(text)))
			if err != nil || !slices.Equal(got, sample) {
				t.Errorf("%s, %s: got %v, %v", layout, encoding, got, err)
			}
		}
	}
}

var badFiles = []struct{ text, want string }{
	{"", "votes: the file holds no proposals"},
	{"name,value\n", "holds no proposals"},
	{"[]", "holds no proposals"},
	{"name,value\na,yes\nb,maybe\n", `votes: line 3: the value "maybe" is not yes`},
	{"name,value\na,yes\nb\n", `line 3: "b" has no value`},
	{"name,value\n,yes\n", "line 2: the name is empty"},
	{"name,value\n" + strings.Repeat("x", 257) + ",yes\n", "line 2: the name has 257 bytes"},
	{"name,value\na,yes\n\nb,no\na,no\n", `line 5: "a" is no here, and yes on line 2`},
	{"name,value\na,1,no\n", "line 2: there are 3 fields"},
	{"a,yes\nb,1,no\n", "line 2: there are 3 fields"},
	{"a,yse\nb,no\n", `line 1: "a,yse" is not a name and then yes or no`},
	{"id,ok\nb,no\n", `line 1: "id,ok" is not`},
	{"a,yes\nname,value\nb,no\n", "line 2: the value"},
	{"a,yes\nb;no\n", `line 2: "b;no" has no value`},
	{"name,value,Value\na,yes,no\n", "line 1: columns 2 and 3"},
	{"name,value,deadline\na,no,5m\n", "line 1: a file cannot set deadlines"},
	{"name,value\n\"a,yes\nb,no\n", "line 2: "},
	{"name,value\na,yes\nZo\xeb,no\n", "line 3: "},
	{`{"name":"a","value":true}` + "\n" + `{"name":"b"}`, `line 2: "b" has no value`},
	{`{"name":"a","value":true}` + "\n" + `{"value":true}`, `line 2: the object has no "name"`},
	{`{"name":"a","value":true}` + "\n" + `{"name":"b","value":tru}`, "line 2: invalid JSON"},
	{`{"name":"a","value":true}` + "\n" + `{"name":"b",` + "\n\n", "line 2: invalid JSON"},
	{`{"name":"a","value":true}` + "\n" + `"b"`, "line 2: an object"},
	{`[{"name":"a","value":true}`, "line 1: invalid JSON"},
	{`[[{"name":"a","value":true}]]`, "line 1: an object"},
	{`{"name":"a","value":null}`, "line 1: the value must be"},
	{`{"name":"a","value":2}`, `line 1: the value "2"`},
	{`{"name":1.0,"value":true}`, "line 1: the name must be a string"},
	{`{"name":"\ud800","value":true}`, "line 1: invalid JSON"},
	{`{"name":"a","value":true,"value":false}`, `line 1: the field "value" is repeated`},
	{`{"name":"a","value":true,"Value":false}`, "line 1: the object has two fields"},
	{`{"name":"a","value":false,"after":"1h"}`, `line 1: a file cannot set deadlines row by row: remove "after"`},
	{"Name;Value; At \na;no;2030-01-31T17:00:00Z\n", `line 1: a file cannot set deadlines row by row: remove "at"`},
	{`{"name":"a","value":false,"deadline":"5m"}`, "line 1: a file cannot set deadlines"},
}

func TestBadFilesGiveLineAndCauseAndNoProposals(t *testing.T) {
	for _, c := range badFiles {
		got, err := Read("votes", strings.NewReader(c.text))
		if got != nil || err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q: got %v, %v; want %q", c.text, got, err, c.want)
		}
	}
}

func TestQuotedNamesKeepTheirSpaces(t *testing.T) {
	got, err := Read("votes", strings.NewReader("\" a \",yes\na,no\n"))
	if want := []api.Proposal{{Name: " a ", Value: true}, {Name: "a"}}; err != nil || !slices.Equal(got, want) {
		t.Fatalf("got %v, %v", got, err)
	}
}

func FuzzRead(f *testing.F) {
	for _, text := range layouts {
		f.Add([]byte(text))
	}
	for _, c := range badFiles {
		f.Add([]byte(c.text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		proposals, err := Read("votes", bytes.NewReader(data))
		if (err == nil) == (len(proposals) == 0) {
			t.Fatalf("got %d proposals and %v", len(proposals), err)
		}
		seen := map[string]bool{}
		for _, p := range proposals {
			if vote.CheckName(p.Name) != nil || seen[p.Name] {
				t.Fatalf("bad or repeated name %q", p.Name)
			}
			seen[p.Name] = true
		}
	})
}
