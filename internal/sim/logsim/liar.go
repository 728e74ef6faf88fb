package logsim

import (
	"fmt"
	"slices"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/member/log"
)

// liar is a member's plan for misbehaving. A liar runs the true machine, and
// tampers with what goes in and out.
type liar struct {
	lies     Lies
	shown    []int    // by peer: the face that it sees, or bothFaces
	withheld []uint64 // by peer: one bit for each kind of message
	dead     bool
}

const bothFaces = 2

func newLiar(w *world, id int) liar {
	l := liar{lies: w.Lies[id]}
	for range w.Lies {
		var withheld uint64
		if l.lies&Withholding != 0 {
			withheld = w.random.Uint64()
		}
		l.shown, l.withheld = append(l.shown, w.random.IntN(5)/2), append(l.withheld, withheld)
	}
	return l
}

func (p *process) scheduleLies() {
	w := p.world
	if p.lies&TwoFaced != 0 {
		for i := range 1 + w.random.IntN(2) {
			w.clock.At(between(w.random, 0, w.Calm), func() {
				p.append([]api.NewEntry{{Data: fmt.Appendf(nil, "%d.%d", p.id, i)}}, nil)
			})
		}
	}
	if p.lies&Dying != 0 {
		w.clock.At(between(w.random, 0, w.Calm+expectedDelay), func() {
			p.dead = true
			p.crash()
		})
	}
}

// overhear lets a thief race an append, with a head start that no real one has.
func (p *process) overhear(a Append) {
	if p.lies&Thieving == 0 || a.Member == p.id {
		return
	}
	if stolen := slices.DeleteFunc(slices.Clone(a.Entries), func(e api.NewEntry) bool { return e.Key == "" }); len(stolen) > 0 {
		p.append(stolen, nil)
	}
}

// disguise gives each of a liar's faces entries of its own. A keyed entry follows
// its fake unchanged, as a copy that the log must drop or return the index of.
func (f *face) disguise(entries []api.NewEntry) []api.NewEntry {
	if f.honest() {
		return entries
	}
	var disguised []api.NewEntry
	for _, e := range entries {
		disguised = append(disguised, api.NewEntry{Key: e.Key, Data: fmt.Appendf(nil, "lie %d: %s", f.number, e.Data)})
		if e.Key != "" && f.world.random.IntN(2) == 0 {
			f.world.checker.appended([]api.NewEntry{e})
			disguised = append(disguised, e)
		}
	}
	return disguised
}

// twist returns the value that the member proposes.
func (f *face) twist(accept bool) bool {
	if f.lies&Contrary != 0 {
		return f.world.random.IntN(2) == 0
	}
	return accept
}

// tamper returns what a peer gets in place of a frame, or nil.
func (f *face) tamper(to int, frame []byte) []byte {
	kind, r := log.KindOf(frame), f.world.random
	switch {
	case f.withheld[to]>>kind&1 == 1:
		return nil
	case f.lies&TwoFaced != 0 && f.shown[to] != f.number && f.shown[to] != bothFaces:
		return nil
	case f.lies&Garbling != 0 && r.IntN(3) == 0:
		garbled := slices.Clone(frame)
		garbled[r.IntN(len(garbled))] ^= 1 << r.IntN(8)
		return garbled
	}
	return frame
}
