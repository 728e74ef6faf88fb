package handover

import (
	"fmt"
	"testing"

	"github.com/verdict-bft/verdict/internal/format/vote"
)

var name = vote.UserKey("q")

const yes, no = true, false

func proposes(value bool) Open { return Open{Proposals: []Answer{{name, value}}} }
func decided(value bool) Open  { return Open{Earlier: []Answer{{name, value}}} }

func votes(round uint32, value bool) Open {
	return Open{Votes: []vote.Ballot{{Key: name, Round: round, Value: value}}}
}

func describe(e estate) string {
	switch {
	case len(e.decided)+len(e.inherited) > 1:
		return fmt.Sprint(e)
	case len(e.decided) == 1:
		return "takes " + vote.Word(e.decided[0].Value)
	case len(e.inherited) == 1:
		return "inherits " + vote.Word(e.inherited[0].Value)
	}
	return "is new"
}

func TestTheTable(t *testing.T) {
	for _, c := range []struct {
		reports [3][]Open
		want    string
	}{
		{[3][]Open{{proposes(yes)}, {proposes(no)}}, "is new"},
		{[3][]Open{{proposes(no), proposes(no), decided(no)}}, "is new"}, // one liar counts once
		{[3][]Open{{proposes(no)}, {proposes(no)}, {proposes(yes)}}, "inherits no"},
		{[3][]Open{{proposes(no)}, {proposes(no)}, {votes(1, yes)}}, "inherits yes"},
		{[3][]Open{{proposes(yes)}, {proposes(yes)}, {votes(2, no)}}, "inherits no"},
		{[3][]Open{{votes(2, yes)}, {votes(2, no)}}, "inherits no"},
		{[3][]Open{{votes(3, yes)}, {votes(3, no)}}, "inherits yes"},
		{[3][]Open{{votes(4, yes)}, {votes(3, no)}, {votes(1, yes)}}, "inherits yes"},
		{[3][]Open{{decided(yes)}, {proposes(no)}}, "is new"},
		{[3][]Open{{decided(no)}, {proposes(no)}}, "inherits no"},
		{[3][]Open{{decided(no)}, {decided(no)}, {decided(yes)}}, "takes no"},
	} {
		for first := range c.reports { // the order of the reports must not matter
			table := newTable(1)
			for i := range c.reports {
				for _, part := range c.reports[(first+i)%len(c.reports)] {
					table.add(i, part)
				}
			}
			if got := describe(table.estate()); got != c.want {
				t.Errorf("%v: the name %s, and should be one that %s", c.reports, got, c.want)
			}
		}
	}
}
