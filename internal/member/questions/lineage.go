package questions

import (
	"errors"
	"fmt"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
)

// ErrStale means that this member has signed or decided more than its disk
// remembers. To go on could mean signing both values.
var ErrStale = errors.New("this member's data is older than what it has signed")

// lineage numbers our vote batches, and remembers which of our runs signed which. That
// tells us when a peer holds a vote batch that our disk has never had.
type lineage struct {
	self     int
	floor    uint64 // the numbers up to here went with a lost disk
	sequence uint64 // of our latest vote batch
	runs     []run  // the latest, oldest first
}

// run is one life of this member. It owns the sequence numbers from first up to
// where the next run starts.
type run struct{ id, first uint64 }

// maxRuns is how many of the latest runs that signed something are remembered.
const maxRuns = 256

// beginRun notes that a run has taken over the sequence numbers.
func (l *lineage) beginRun(id, first uint64) {
	if last := len(l.runs) - 1; last >= 0 && l.runs[last].first >= first {
		l.runs = l.runs[:last] // it signed nothing
	}
	if len(l.runs) == 0 || l.runs[len(l.runs)-1].id != id {
		l.runs = append(l.runs[max(0, len(l.runs)+1-maxRuns):], run{id, first})
	}
}

// forgotten reports whether our disk gives a vote batch's number to another run. A vote batch
// is synced before it leaves, so then the disk is an old copy. No peer can fake that.
func (l *lineage) forgotten(h vote.Header) bool {
	if h.Signer != l.self || h.Sequence <= l.floor {
		return false
	}
	for i := len(l.runs) - 1; i >= 0; i-- {
		if owner := l.runs[i]; owner.first <= h.Sequence {
			return owner.id != h.Run
		}
	}
	return false
}

// check returns ErrStale if a message shows a vote batch that we have forgotten.
func (l *lineage) check(from int, m *wire.Message) error {
	var space [4]*vote.Batch
	for _, b := range m.AppendSigned(space[:0]) {
		if l.forgotten(b.Header) {
			return fmt.Errorf("%w: member %d holds its vote batch %d, which its vote log never had", ErrStale, from, b.Sequence)
		}
	}
	return nil
}
