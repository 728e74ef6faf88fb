package textfile

import (
	"errors"
	"reflect"
	"slices"
	"testing"

	"github.com/verdict-bft/verdict/internal/test/textfiletest"
)

func isHeader(r Row) bool {
	name, _ := r.Column("name")
	value, _ := r.Column("value")
	return name >= 0 && value >= 0
}

var sameTables = []string{
	"name,value\n\"a,;b\",yes\nc,no\n",
	"name;value\n\"a,;b\";yes\nc;no\n",
	"name\tvalue\na,;b\tyes\nc\tno\n",
	"\"name\",\"value\"\n\"a,;b\",\"yes\"\n\"c\",\"no\"\n",
	"Name , VALUE\n \"a,;b\", yes\n c , no\n",
	"sep=|\nname|value\na,;b|yes\nc|no\n",
	"sep=\t\nname\tvalue\na,;b\tyes\nc\tno\n",
	"Votes, week 3; the \"final\" list\n,,\nname,value,\n\"a,;b\",yes,\n,,\nc,no,\n,,\n",
}

func TestTableVariants(t *testing.T) {
	for _, sample := range sameTables {
		for name, data := range textfiletest.Variants(sample) {
			table, err := ParseTable(decoded(t, data), isHeader)
			if err != nil || len(table.Rows) != 3 || !slices.Equal(table.Rows[1].Fields, []string{"a,;b", "yes"}) || !slices.Equal(table.Rows[2].Fields, []string{"c", "no"}) {
				t.Errorf("%q, %s: got %v, %v", sample, name, table, err)
			}
		}
	}
}

func TestTableKeepsLinesAndQuotedSpaces(t *testing.T) {
	got, err := ParseTable([]byte("Title\n\nname\tvalue\n\"two\"\" \nlines\" \t\" x \"\n\n\t y \n"), isHeader)
	want := Table{'\t', []Row{{1, []string{"Title"}}}, []Row{
		{3, []string{"name", "value"}}, {4, []string{"two\" \nlines", " x "}}, {7, []string{"", "y"}},
	}}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestTableErrors(t *testing.T) {
	if _, err := ParseTable([]byte("a,b\n"), isHeader); !errors.Is(err, ErrNoTable) {
		t.Errorf("got %v with no header", err)
	}
	_, err := ParseTable([]byte("Title\nname,value\na,yes\n\"b,no\nc,no\n"), isHeader)
	wantError(t, "an open quote", err, "line 4: ")
	_, err = ParseTable([]byte("\na,b;c\n"), func(r Row) bool { return len(r.Fields) == 2 })
	wantError(t, "two separators", err, "line 2: the separator could be ',' or ';'")
	_, err = Row{1, []string{"name", "x", "NAME"}}.Column("name")
	wantError(t, "a repeated column", err, "line 1: columns 1 and 3")
}

func FuzzParseTable(f *testing.F) {
	for _, sample := range sameTables {
		f.Add([]byte(sample))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		table, _ := ParseTable(text, isHeader)
		last := 0
		for _, row := range append(table.Title, table.Rows...) {
			if row.Line <= last || row.Line > LineAt(text, len(text)) || len(row.Fields) == 0 {
				t.Fatalf("got row %v after line %d", row, last)
			}
			last = row.Line
		}
	})
}
