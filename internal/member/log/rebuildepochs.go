package log

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/verdict-bft/verdict/internal/format/epoch"
)

// Ended is an epoch before the one that Rebuild restores.
type Ended struct {
	Config Config      // of a machine in that epoch
	Link   *epoch.Link // that leads on from it
}

// replay settles the heights of an epoch that has ended. The link proves their entries and
// the agreed state, so no certificate of that epoch is needed, and none is believed.
// tolerated is the t of the members that have made the copies.
func (e Ended) replay(term int, witnesses []*witness, tolerated int) error {
	e.Config.Self = Nobody
	m, err := New(e.Config)
	if err != nil {
		return err
	}
	r := &rebuilder{Machine: m, witnesses: witnesses}
	for _, w := range witnesses {
		w.rules = m.rules
	}
	for m.head.Height < e.Link.Height && !m.Closed() && m.store.err == nil && r.replayHeight(tolerated) {
	}
	closing, err := m.Closing(e.Link.Next)
	switch {
	case err != nil:
		return err
	case m.Closed() && bytes.Equal(closing.Message(), e.Link.Message()):
		StoreLink(e.Config.Store, term+1, e.Link)
		StoreTerm(e.Config.Store, term+1)
		return nil
	case r.trusted != nil:
		return r.distrust()
	}
	return fmt.Errorf("no backup holds the log that the link to epoch %d names, which has %d entries: give the backups of more members", e.Link.Next.Epoch, e.Link.Size)
}

// replayHeight takes the next height from t+1 copies that agree. Failing that, it takes it
// from one copy, and from the same one throughout the epoch, so that a wrong end shows who lied.
func (r *rebuilder) replayHeight(tolerated int) bool {
	for _, w := range r.witnesses {
		w.advance(r.head.Height + 1)
	}
	source := r.vouchingWitness(tolerated)
	proved := source != nil
	if !proved {
		if i := slices.IndexFunc(r.witnesses, func(w *witness) bool { return w.inStep && !w.caughtLying }); r.trusted == nil && i >= 0 {
			r.trusted = r.witnesses[i]
		}
		if source = r.trusted; source == nil || !source.inStep || !r.isPlausible(source, r.head.Height+1) {
			return false
		}
	}
	items, before := source.outline, r.head.Size
	var batches []*batch
	for _, it := range items {
		if b, found := r.findBatch(it); !found {
			return false
		} else if b != nil {
			batches = append(batches, b)
		}
	}
	if r.settleCopy(items, batches); !proved {
		source.OnTrust += r.head.Size - before
	}
	for _, w := range r.witnesses {
		if w.inStep = w.inStep && w.outline.namesSameBatches(items); w.inStep {
			w.Kept = r.head.Size
		}
	}
	return true
}

func (r *rebuilder) vouchingWitness(tolerated int) *witness {
	for _, w := range r.witnesses {
		agreeing := 0
		for _, other := range r.witnesses {
			if w.inStep && other.inStep && other.outline.namesSameBatches(w.outline) {
				agreeing++
			}
		}
		if agreeing > tolerated {
			return w
		}
	}
	return nil
}
