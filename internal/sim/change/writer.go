package change

import (
	"errors"
	"fmt"
	"slices"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/sim/check"
)

// writer is a user who appends, and turns to another member when it is told to.
type writer struct {
	entries []api.NewEntry
	at      *machine // that has taken its entries, and has yet to answer
	done    bool
}

func (w *writer) keyed() bool { return w.entries[0].Key != "" }

// enlistWriters has users append in every epoch, and just as each change gets under way.
// Some repeat what an earlier user has appended with a key.
func (r *run) enlistWriters() {
	greeted, warned := 0, 0
	r.stepped = append(r.stepped, func(m *machine) {
		_, changing := m.Member.Candidate()
		switch {
		case greeted == r.term():
			greeted++
			r.addWriters((r.appends + 1) / 2)
		case changing && warned == m.term:
			warned++
			r.addWriters(r.appends)
		}
	})
	r.stopped = append(r.stopped, func(m *machine) {
		for _, w := range r.writers {
			if w.at == m {
				// Without a key, a retry could add the entries twice.
				w.at, w.done = nil, !w.keyed()
				r.writeSoon(w)
			}
		}
	})
	r.goals = append(r.goals, func(late bool) bool {
		i := slices.IndexFunc(r.writers, func(w *writer) bool { return !w.done })
		if i >= 0 && late {
			r.checker.Unfinished("%q is never ordered:%s", r.writers[i].entries[0].Data, r.describeMachines())
		}
		return i < 0
	})
}

func (r *run) addWriters(count int) {
	for range count {
		w, key := &writer{}, pick(r.dice, "", "key")
		for i := range 1 + r.IntN(3) {
			w.entries = append(w.entries, api.NewEntry{Key: key, Data: fmt.Appendf(nil, "entry %d.%d", len(r.writers), i)})
		}
		if len(r.writers) > 0 && r.oneIn(3) {
			if earlier := pick(r.dice, r.writers...); earlier.keyed() {
				w.entries = earlier.entries
			}
		}
		r.writers = append(r.writers, w)
		r.writeSoon(w)
	}
}

func (r *run) writeSoon(w *writer) { r.clock.After(r.upTo(16*r.bound), func() { r.write(w) }) }

func (r *run) write(w *writer) {
	if w.done {
		return
	}
	m := pick(r.dice, r.current()...)
	s, err := log.Prepare(w.entries)
	offered := make([]check.NewEntry, len(w.entries))
	for i, e := range w.entries {
		offered[i] = check.NewEntry{Data: string(e.Data), Keyed: w.keyed()}
	}
	r.checker.Appended(offered...)
	answer := func(err error) {
		switch w.at = nil; {
		case err == nil:
			w.done = true
			r.checker.Ordered(m.number, offered, s.Indexes)
		case errors.Is(err, api.ErrTrimmed):
			w.done = !w.keyed() // the member has skipped the place where the entries may be
			r.writeSoon(w)
		case errors.Is(err, member.ErrNotMember) || errors.Is(err, api.ErrClosed) || errors.Is(err, api.ErrFull):
			r.writeSoon(w) // even with no key, as the refusal promises that nothing has changed
		default:
			r.checker.Failed(m.number, err)
		}
	}
	if w.at = m; err == nil {
		err = m.Append(s, func() { answer(s.Err) })
	}
	if err != nil {
		answer(err)
	}
}
