package wan

import (
	"errors"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/setup/textfile"
)

// Limits on a matrix file.
const (
	maxFileSize  = 32 << 20
	maxRegions   = vote.MaxMembers
	maxRoundTrip = 10_000 // ms
)

// ReadMatrix reads a table of round trips in milliseconds. Its header names the
// regions after one corner cell, and each row starts with one of those names.
func ReadMatrix(path string) (Matrix, error) {
	text, err := textfile.Read(path, maxFileSize)
	if err != nil {
		return Matrix{}, err
	}
	m, err := parseMatrix(text)
	return m, textfile.InFile(path, err)
}

func parseMatrix(text []byte) (Matrix, error) {
	// A title can have separators too. Only a header names the rows below it.
	starts := rowNames(string(text))
	table, err := textfile.ParseTable(text, func(r textfile.Row) bool {
		return slices.ContainsFunc(r.Fields[1:], func(name string) bool { return starts[strings.ToLower(name)] > r.Line })
	})
	if errors.Is(err, textfile.ErrNoTable) {
		return Matrix{}, textfile.Errorf(1, `there is no header that names the rows, as in "region,a,b" above "a,2,70" and "b,70,2"`)
	} else if err != nil {
		return Matrix{}, err
	}
	header, rows := table.Rows[0], table.Rows[1:]
	columns, err := readHeader(header)
	if err != nil {
		return Matrix{}, err
	}
	m := Matrix{Names: header.Fields[1:], RoundTrip: make([][]time.Duration, len(columns))}
	decimalComma := slices.ContainsFunc(rows, showsDecimalComma)
	for _, row := range rows {
		name := textfile.Quote(row.Fields[0])
		switch i, known := columns[strings.ToLower(row.Fields[0])]; {
		case len(row.Fields) != len(header.Fields):
			return Matrix{}, textfile.Errorf(row.Line, "%s has %d times, and the header names %d regions after its first cell", name, len(row.Fields)-1, len(columns))
		case !known:
			return Matrix{}, textfile.Errorf(row.Line, "the header has no region %s", name)
		case m.RoundTrip[i] != nil:
			return Matrix{}, textfile.Errorf(row.Line, "%s has a row already", name)
		default:
			if m.RoundTrip[i], err = readTimes(row, decimalComma); err != nil {
				return Matrix{}, err
			}
		}
	}
	if i := slices.IndexFunc(m.RoundTrip, func(row []time.Duration) bool { return row == nil }); i >= 0 {
		return Matrix{}, textfile.Errorf(header.Line, "region %s has no row", textfile.Quote(m.Names[i]))
	}
	return m, nil
}

// rowNames maps what might be a row's first field to the last line that it starts.
func rowNames(text string) map[string]int {
	names, number := map[string]int{}, 0
	for line := range strings.Lines(text) {
		if number++; number > 16*maxRegions {
			break
		}
		line, ends := strings.TrimLeft(line, " "), ",;\t"
		if strings.HasPrefix(line, `"`) {
			line, ends = line[1:], `"`
		}
		for _, end := range ends {
			name, _, found := strings.Cut(line, string(end))
			if name = strings.TrimSpace(name); found && name != "" {
				names[strings.ToLower(name)] = number
			}
		}
	}
	return names
}

func readHeader(header textfile.Row) (columns map[string]int, err error) {
	if regions := len(header.Fields) - 1; regions > maxRegions {
		return nil, textfile.Errorf(header.Line, "there are %d regions, and the limit is %d", regions, maxRegions)
	}
	columns = map[string]int{}
	for i, name := range header.Fields[1:] {
		if _, repeated := columns[strings.ToLower(name)]; repeated {
			return nil, textfile.Errorf(header.Line, "region %s is named twice", textfile.Quote(name))
		} else if name == "" {
			return nil, textfile.Errorf(header.Line, "column %d has no name", i+2)
		}
		columns[strings.ToLower(name)] = i
	}
	return columns, nil
}

var (
	milliseconds = regexp.MustCompile(`^(\d+(?:[.,]\d+)?(?:[eE][+-]?\d{1,3})?) ?(?i:ms)?$`)
	// thousands has a comma that may be a decimal one, or may group the digits.
	// Before an exponent it is a decimal one.
	thousands = regexp.MustCompile(`^[1-9]\d{0,2},\d{3}([^\deE]|$)`)
)

func showsDecimalComma(row textfile.Row) bool {
	return slices.ContainsFunc(row.Fields[1:], func(field string) bool {
		return strings.Contains(field, ",") && !thousands.MatchString(field)
	})
}

func readTimes(row textfile.Row, decimalComma bool) ([]time.Duration, error) {
	times := make([]time.Duration, len(row.Fields)-1)
	for i, field := range row.Fields[1:] {
		refuse := func(cause string) error {
			return textfile.Errorf(row.Line, "column %d: %s %s", i+2, textfile.Quote(field), cause)
		}
		match := milliseconds.FindStringSubmatch(field)
		switch {
		case match == nil:
			return nil, refuse("is not a number of milliseconds, such as 70 or 70.5")
		case decimalComma && strings.Contains(field, "."):
			return nil, refuse("has a point, and other times have a decimal comma: use one of the two")
		case !decimalComma && strings.Contains(field, ","):
			return nil, refuse("may have a decimal comma or a thousands separator: write it without a comma")
		}
		ms, err := strconv.ParseFloat(strings.Replace(match[1], ",", ".", 1), 64)
		if err != nil || ms > maxRoundTrip {
			return nil, refuse("is above the limit of " + strconv.Itoa(maxRoundTrip) + " ms")
		}
		times[i] = time.Duration(math.Round(ms * float64(time.Millisecond)))
	}
	return times, nil
}
