package handover

import "github.com/verdict-bft/verdict/internal/format/vote"

// table works out what the open parts of a handover's reports leave to the next epoch. A
// name in one of the reports' lists is decided, whatever the table says of it.
type table struct {
	tolerated int // t, in the epoch that closed
	rows      map[vote.Key]*row
	order     []*row
}

// row is all that the reports say of one name.
type row struct {
	key vote.Key
	// By value:
	earlier, proposed [2]reporters
	valid             [2]uint32 // the highest round with a valid vote, or 0
}

// reporters counts each report once. The reports come one after another.
type reporters struct{ count, last int }

func (r *reporters) add(report int) {
	if r.count == 0 || r.last != report {
		r.count, r.last = r.count+1, report
	}
}

func index(value bool) int {
	if value {
		return 1
	}
	return 0
}

func newTable(tolerated int) *table { return &table{tolerated: tolerated, rows: map[vote.Key]*row{}} }

func (t *table) row(key vote.Key) *row {
	r := t.rows[key]
	if r == nil {
		r = &row{key: key}
		t.rows[key], t.order = r, append(t.order, r)
	}
	return r
}

// add takes in a part of a report. All parts of one report come in a row.
func (t *table) add(report int, o Open) {
	for _, a := range o.Proposals {
		t.row(a.Key).proposed[index(a.Value)].add(report)
	}
	for _, a := range o.Earlier {
		// The keys of that certificate may have leaked, so alone it is only a proposal.
		r := t.row(a.Key)
		r.earlier[index(a.Value)].add(report)
		r.proposed[index(a.Value)].add(report)
	}
	for _, v := range o.Votes {
		highest := &t.row(v.Key).valid[index(v.Value)]
		*highest = max(*highest, v.Round)
	}
}

// estate is what the open parts of a handover leave to the next epoch.
type estate struct {
	decided   []Answer
	inherited []Answer
}

func (t *table) estate() (e estate) {
	for _, r := range t.order {
		for value, proposed := range r.proposed {
			if proposed.count > t.tolerated {
				r.valid[value] = max(r.valid[value], 1)
			}
		}
		no, yes := r.valid[0], r.valid[1]
		switch {
		case r.earlier[0].count > t.tolerated || r.earlier[1].count > t.tolerated:
			e.decided = append(e.decided, Answer{r.key, r.earlier[1].count > t.tolerated})
		case no != yes:
			e.inherited = append(e.inherited, Answer{r.key, yes > no})
		case yes > 0:
			// Both are valid in that round, and it can have decided only this one.
			e.inherited = append(e.inherited, Answer{r.key, yes%2 == 1})
		}
	}
	return e
}
