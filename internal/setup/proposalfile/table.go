package proposalfile

import (
	"errors"

	"github.com/verdict-bft/verdict/internal/setup/textfile"
)

// columns says where a table keeps what.
type columns struct{ name, value, width int }

func parseTable(text []byte, l *list) error {
	table, err := textfile.ParseTable(text, func(row textfile.Row) bool { return isHeader(row) || isBareProposal(row) })
	if err != nil && !errors.Is(err, textfile.ErrNoTable) {
		return err
	}
	rows, at := table.Rows, columns{name: 0, value: 1, width: 2}
	switch {
	case len(rows) > 0 && isHeader(rows[0]):
		if at, err = readHeader(rows[0]); err != nil {
			return err
		}
		rows = rows[1:]
	case len(table.Title) > 0:
		// With no header below it, this may be a proposal with a mistake in it.
		first := table.Title[0]
		return textfile.Errorf(first.Line,
			`%s is not a name and then yes or no, and no header has the columns "name" and "value"`,
			textfile.Quote(first.Field(0)))
	}
	for _, row := range rows {
		if len(row.Fields) > at.width {
			return textfile.Errorf(row.Line, "there are %d fields, and the table has %d columns: put a name with %q in quotes",
				len(row.Fields), at.width, table.Separator)
		}
		if err := l.add(row.Line, row.Field(at.name), row.Field(at.value)); err != nil {
			return err
		}
	}
	return nil
}

func isHeader(row textfile.Row) bool {
	has := func(heading string) bool {
		i, err := row.Column(heading)
		return i >= 0 || err != nil // readHeader reports a repeated heading
	}
	return has(nameHeading) && has(valueHeading)
}

func isBareProposal(row textfile.Row) bool {
	_, err := textfile.ParseBool(row.Field(1))
	return len(row.Fields) == 2 && err == nil
}

func readHeader(row textfile.Row) (columns, error) {
	name, err := row.Column(nameHeading)
	if err != nil {
		return columns{}, err
	}
	value, err := row.Column(valueHeading)
	if err != nil {
		return columns{}, err
	}
	for _, heading := range deadlineHeadings {
		if i, err := row.Column(heading); i >= 0 || err != nil {
			return columns{}, textfile.Errorf(row.Line, "%w", deadlineError(heading))
		}
	}
	return columns{name: name, value: value, width: len(row.Fields)}, nil
}
