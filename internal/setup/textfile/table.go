package textfile

import (
	"bytes"
	"encoding/csv"
	"errors"
	"io"
	"slices"
	"strings"
)

const (
	separators = ",;\t"
	// maxTitleLines is the most lines of text that may stand above a table.
	maxTitleLines = 50
	// maxFirstRow is the size of the longest first row, in bytes.
	maxFirstRow = 1 << 20
)

// ErrNoTable means that no line looks like the first row of the table.
var ErrNoTable = errors.New("no table found")

// Row is a row with something in it.
type Row struct {
	Line int
	// Fields has no empty ones at its end. Spaces around a field are dropped,
	// unless they stand inside its quotes.
	Fields []string
}

// Field returns field i, or "" if the row is shorter or i is negative.
func (r Row) Field(i int) string {
	if i < 0 || i >= len(r.Fields) {
		return ""
	}
	return r.Fields[i]
}

// Column returns the index of the field that has one of these names in any
// letter case, or -1. Two such fields are an error.
func (r Row) Column(names ...string) (int, error) {
	found := -1
	for i, field := range r.Fields {
		if !slices.ContainsFunc(names, func(name string) bool { return strings.EqualFold(name, strings.TrimSpace(field)) }) {
			continue
		}
		if found >= 0 {
			return -1, Errorf(r.Line, "columns %d and %d both hold %s: rename or remove one", found+1, i+1, Quote(names[0]))
		}
		found = i
	}
	return found, nil
}

// Table is the content of a CSV or TSV file.
type Table struct {
	Separator rune
	// Title holds the rows above the table. A caller that takes tables with no
	// header must refuse them, as they may be data with a mistake in it.
	Title []Row
	// Rows starts with the row that ParseTable's caller picked.
	Rows []Row
}

// ParseTable reads decoded text with fields that are separated by commas,
// semicolons or tabs. The table starts at the first line that isFirst accepts,
// usually a header, and the separator is the one that makes it so, unless a
// "sep=" line names it. Empty rows are left out.
func ParseTable(text []byte, isFirst func(Row) bool) (Table, error) {
	candidates := separators
	var title []Row
	number, offset := 0, 0
	for line := range bytes.Lines(text) {
		number++
		rest := text[offset:]
		offset += len(line)
		if separator, ok := declaredSeparator(line); ok && len(title) == 0 {
			candidates = separator
			continue
		}
		if len(bytes.TrimSpace(bytes.Trim(line, separators+"\" \n"))) == 0 {
			continue
		}
		separator, err := findSeparator(rest[:min(len(rest), maxFirstRow)], number, candidates, isFirst)
		if err != nil {
			return Table{}, err
		}
		if separator != 0 {
			rows, err := newRowReader(rest, number, separator).all()
			return Table{Separator: separator, Title: title, Rows: rows}, err
		}
		if title = append(title, Row{number, []string{string(bytes.TrimSpace(line))}}); len(title) > maxTitleLines {
			break
		}
	}
	return Table{Title: title}, ErrNoTable
}

// declaredSeparator reads the line with which a file tells Excel its separator.
func declaredSeparator(line []byte) (string, bool) {
	const prefix = "sep="
	line = bytes.Trim(line, "\" \n")
	if len(line) != len(prefix)+1 || !bytes.EqualFold(line[:len(prefix)], []byte(prefix)) {
		return "", false
	}
	return string(line[len(prefix):]), true
}

// findSeparator returns the separator with which the text's first row starts
// the table, or 0.
func findSeparator(text []byte, line int, candidates string, isFirst func(Row) bool) (rune, error) {
	var found rune
	var fields []string
	for _, separator := range candidates {
		row, err := newRowReader(text, line, separator).next()
		if err != nil || len(row.Fields) == 0 || !isFirst(row) {
			continue
		}
		switch {
		case found == 0 || len(fields) == 1 && len(row.Fields) > 1:
			found, fields = separator, row.Fields
		case len(row.Fields) > 1 && !slices.Equal(fields, row.Fields):
			return 0, Errorf(line, "the separator could be %q or %q: say which in a first line such as sep=;", found, separator)
		}
	}
	return found, nil
}

// rowReader adds to encoding/csv the knowledge of which fields had quotes.
type rowReader struct {
	csv   *csv.Reader
	above int    // lines of the file above the text
	rest  []byte // the text, from the start of line
	line  int
}

func newRowReader(text []byte, firstLine int, separator rune) *rowReader {
	text = dropSpacesAfterQuotes(text)
	r := csv.NewReader(bytes.NewReader(text))
	r.Comma, r.FieldsPerRecord = separator, -1
	r.TrimLeadingSpace = separator != '\t' // it would swallow empty fields
	return &rowReader{csv: r, above: firstLine - 1, rest: text, line: 1}
}

// dropSpacesAfterQuotes removes the spaces after a quoted field, which
// encoding/csv would refuse.
func dropSpacesAfterQuotes(text []byte) []byte {
	if !bytes.Contains(text, []byte(`" `)) {
		return text
	}
	clean := make([]byte, 0, len(text))
	for inside := false; len(text) > 0; {
		c := text[0]
		clean, text = append(clean, c), text[1:]
		if c != '"' {
			continue
		}
		// Spaces between two quotes stay, or the two would become an escaped one.
		if inside = !inside; !inside {
			if next := bytes.TrimLeft(text, " "); !hasPrefix(next, `"`) {
				text = next
			}
		}
	}
	return clean
}

func (r *rowReader) all() ([]Row, error) {
	var rows []Row
	for {
		row, err := r.next()
		switch {
		case errors.Is(err, io.EOF):
			return rows, nil
		case err != nil:
			return nil, err
		case len(row.Fields) > 0:
			rows = append(rows, row)
		}
	}
}

func (r *rowReader) next() (Row, error) {
	fields, err := r.csv.Read()
	if parseErr, ok := errors.AsType[*csv.ParseError](err); ok {
		return Row{}, Errorf(r.above+parseErr.StartLine, "%w: put the whole field in quotes, and double each quote inside it", parseErr.Err)
	} else if err != nil {
		return Row{}, err
	}
	for i, field := range fields {
		if trimmed := strings.TrimSpace(field); trimmed != field && !r.quoted(i) {
			fields[i] = trimmed
		}
	}
	line, _ := r.csv.FieldPos(0)
	for len(fields) > 0 && fields[len(fields)-1] == "" {
		fields = fields[:len(fields)-1]
	}
	return Row{Line: r.above + line, Fields: fields}, nil
}

func (r *rowReader) quoted(field int) bool {
	line, column := r.csv.FieldPos(field)
	for ; r.line < line; r.line++ {
		_, r.rest, _ = bytes.Cut(r.rest, []byte("\n"))
	}
	return column <= len(r.rest) && r.rest[column-1] == '"'
}
