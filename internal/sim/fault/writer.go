package fault

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/member/log"
)

// appendPlan is one call that appends entries at an honest member.
type appendPlan struct {
	member  int
	at      time.Duration
	entries []api.NewEntry
	callKey string // if set, the entries have no keys of their own
}

// addAppend plans entries of at least a size, whose data all differ. Some have an
// idempotency key, which other entries share.
func (s *scenario) addAppend(d dice, member int, at time.Duration, count, size int) {
	a, keyed := appendPlan{member: member, at: at}, d.oneIn(3)
	if !keyed && s.settings.NewLogRules && d.oneIn(4) {
		a.callKey = fmt.Sprint("key ", d.IntN(4))
	}
	for i := range count {
		entry := api.NewEntry{Data: fmt.Appendf(nil, "entry %d.%d", len(s.appends), i)}
		entry.Data = append(entry.Data, bytes.Repeat([]byte{' '}, max(0, size-len(entry.Data)))...)
		if keyed || s.kind == Small && a.callKey == "" && d.oneIn(4) {
			entry.Key = fmt.Sprint("key ", d.IntN(4))
		}
		a.entries = append(a.entries, entry)
	}
	s.appends = append(s.appends, a)
}

// addAppends plans a few small appends. Some repeat an earlier entry with its key,
// at any member.
func (s *scenario) addAppends(d dice) {
	var keyed []api.NewEntry
	for range 1 + d.IntN(8) {
		s.addAppend(d, pick(d, s.honest()...), d.upTo(s.heal+s.bound), 1+d.IntN(3), 0)
		last := s.appends[len(s.appends)-1]
		if last.callKey != "" {
			last.member, last.at = pick(d, s.honest()...), d.upTo(s.heal+s.bound)
			s.appends = append(s.appends, last)
			continue
		}
		entries := last.entries
		for i, entry := range entries {
			if len(keyed) > 0 && d.oneIn(6) {
				entries[i] = pick(d, keyed...)
			} else if entry.Key != "" {
				keyed = append(keyed, entry)
			}
		}
	}
}

// writer is a user who appends.
type writer struct {
	appendPlan
	state   writerState
	latency time.Duration
}

type writerState uint8

const (
	due       writerState = iota // it has yet to call, or must call again
	waiting                      // a member has taken its entries
	answered                     // with their indexes
	abandoned                    // the member refused them, or crashed or skipped so that a retry could add them twice
)

func (r *run) scheduleWriters() {
	for _, plan := range r.appends {
		w := &writer{appendPlan: plan}
		r.writers = append(r.writers, w)
		r.Clock.At(plan.at, func() { r.write(w) })
	}
}

func (r *run) write(w *writer) {
	if !r.Hosts[w.member].Up() {
		r.Clock.After(retryWait, func() { r.write(w) })
		return
	}
	w.state = waiting
	switch err := r.submit(w.appendPlan, func(refusal error) { r.answer(w, refusal) }); {
	case errors.Is(err, api.ErrFull):
		w.state = due
		r.Clock.After(retryWait, func() { r.write(w) })
	case err != nil:
		r.Checker.Failed(w.member, err)
	default:
		for _, e := range w.entries {
			r.audit.entryBytes += len(e.Key) + len(e.Data)
		}
	}
}

// answer has a user try again after a refusal that may be a liar's doing. One whose entry
// the strict members refuse gives up.
func (r *run) answer(w *writer, refusal error) {
	disputed := r.app != nil && r.app.checked && slices.ContainsFunc(w.entries, func(e api.NewEntry) bool { return isDisputed(e.Data) })
	switch {
	case refusal == nil:
		w.state, w.latency = answered, r.Clock.Now()-w.at
	case errors.Is(refusal, api.ErrTrimmed):
		r.dropWriter(w)
	case errors.Is(refusal, log.ErrPartlyRefused):
		w.state = abandoned
	case disputed:
		w.state = abandoned
		for _, e := range w.entries {
			if w.callKey == "" && e.Key == "" {
				r.Checker.Refused(w.member, string(e.Data))
			}
		}
	case errors.Is(refusal, api.ErrFull):
		w.state = due
		r.Clock.After(retryWait, func() { r.write(w) })
	default:
		r.Checker.Failed(w.member, refusal)
	}
}

func (r *run) submit(a appendPlan, ordered func(refusal error)) error {
	if a.callKey == "" {
		r.steal(a.entries)
		return r.Append(a.member, a.entries, ordered)
	}
	data := make([][]byte, len(a.entries))
	for i, e := range a.entries {
		data[i] = e.Data
	}
	err := r.AppendCall(a.member, a.callKey, data, ordered)
	r.stealCall(a.callKey, data)
	return err
}

// dropWriters deals with the users whom a crash leaves without an answer.
func (r *run) dropWriters(member int) {
	for _, w := range r.writers {
		if w.member == member && w.state == waiting {
			r.dropWriter(w)
		}
	}
}

// dropWriter has a user whose entries all have keys try again, at any member.
func (r *run) dropWriter(w *writer) {
	if !w.mayBeRepeated() {
		w.state = abandoned
		return
	}
	w.state, w.member = due, pick(r.dice, r.Honest...)
	r.Clock.After(r.upTo(r.bound), func() { r.write(w) })
}

func (a appendPlan) mayBeRepeated() bool {
	return a.callKey != "" || !slices.ContainsFunc(a.entries, func(e api.NewEntry) bool { return e.Key == "" })
}
