// Package proposalfile reads a file of proposals: a table, or JSON lines.
package proposalfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/setup/textfile"
)

// Limits on a file.
const (
	MaxBytes = 512 << 20
	MaxLines = 10_000_000
)

// The headings of a table's columns and the fields of a JSON object, in any
// letter case. Others are ignored.
const (
	nameHeading  = "name"
	valueHeading = "value"
)

// deadlineHeadings are refused: to ignore one would propose at once what was meant
// for later. The HTTP API's deadlines have "at" and "after".
var deadlineHeadings = []string{"deadline", "at", "after"}

func deadlineError(heading string) error {
	return fmt.Errorf("a file cannot set deadlines row by row: remove %q and use --deadline, or rename it if it is no deadline", heading)
}

// jsonStart tells JSON from a title in brackets.
var jsonStart = regexp.MustCompile(`^\s*(\{\s*["'}]|\[\s*[\[\]{])`)

// Read returns a file's proposals in their order, each name once. If any line is
// bad or ambiguous, it returns only an error, with the file's name and the line.
func Read(name string, r io.Reader) ([]api.Proposal, error) {
	text, err := textfile.ReadFrom(name, r, MaxBytes)
	if err != nil {
		return nil, err
	}
	proposals, err := parse(text)
	return proposals, textfile.InFile(name, err)
}

func parse(text []byte) ([]api.Proposal, error) {
	if bytes.Count(text, []byte("\n")) > MaxLines {
		return nil, fmt.Errorf("the file has more than %d lines: split it", MaxLines)
	}
	parseFormat := parseTable
	if jsonStart.Match(text) {
		parseFormat = parseJSON
	}
	l := list{seen: map[string]sighting{}}
	if err := parseFormat(text, &l); err != nil {
		return nil, err
	}
	if len(l.proposals) == 0 {
		return nil, errors.New("the file holds no proposals")
	}
	return l.proposals, nil
}

// list gathers checked proposals.
type list struct {
	proposals []api.Proposal
	seen      map[string]sighting
}

type sighting struct {
	line  int
	value bool
}

func (l *list) add(line int, name, word string) error {
	if err := vote.CheckName(name); err != nil {
		return textfile.Errorf(line, "%w", err)
	}
	if word == "" {
		return textfile.Errorf(line, "%s has no value", textfile.Quote(name))
	}
	value, err := textfile.ParseBool(word)
	if err != nil {
		return textfile.Errorf(line, "the value %w", err)
	}
	switch first, repeated := l.seen[name]; {
	case !repeated:
		l.seen[name] = sighting{line, value}
		l.proposals = append(l.proposals, api.Proposal{Name: name, Value: value})
	case first.value != value:
		return textfile.Errorf(line, "%s is %s here, and %s on line %d",
			textfile.Quote(name), vote.Word(value), vote.Word(first.value), first.line)
	}
	return nil
}
