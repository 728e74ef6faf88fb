package log

import (
	"errors"
	"fmt"
	"slices"

	"github.com/verdict-bft/verdict/internal/format/epoch"
)

// This file carries the log from one epoch to the next: see docs/epochs.md. A machine
// belongs to one epoch, and the next epoch's machine is made on the same store.

// Nobody is Config.Self at a machine that only copies its epoch's heights.
const Nobody = -1

// epochGap is how many empty heights follow a closing height. No member can have
// echoed anything beyond them, so no slot or instance is ever used in two epochs.
const epochGap = MaxWindow

// ErrEpochEnded refuses a record that was meant for an epoch that has closed.
var ErrEpochEnded = errors.New("the cluster has changed its members meanwhile")

// Closer is the Handler of EpochRecord.
type Closer interface {
	// Closed reports whether the last height was the last of its epoch.
	Closed() bool
}

// Newcomer is a Handler that must act when the members change.
type Newcomer interface {
	// BeginEpoch runs at the first height of each epoch but the first. The step has
	// the new members.
	BeginEpoch(s *Step)
}

// floor is the last height that the members of this epoch did not agree on.
func (m *Machine) floor() uint64 { return floorAfter(m.config.After) }

func floorAfter(closing uint64) uint64 {
	if closing == 0 {
		return 0
	}
	return closing + epochGap
}

// Closed reports whether Head is the last height of this machine's epoch.
func (m *Machine) Closed() bool {
	closer, found := m.agreed.handlers[EpochRecord].(Closer)
	return found && closer.Closed()
}

// Closing returns what the members sign once the log has Closed.
func (m *Machine) Closing(next *epoch.List) (epoch.Closing, error) {
	closing := epoch.Closing{Next: next, Height: m.head.Height, Size: m.head.Size, Root: m.tree.root(m.head.Size), State: m.Agreed().Hash()}
	return closing, m.store.err
}

// crossGap settles the empty heights with which an epoch begins, or those that a crash
// has left over.
func (m *Machine) crossGap() {
	if m.head.Height < m.config.After {
		m.store.fail(fmt.Errorf("%w: they end at height %d, and their epoch begins after %d", ErrDamaged, m.head.Height, m.config.After))
	}
	for m.head.Height < m.floor() && m.store.err == nil {
		if m.head.Height == m.config.After {
			m.beginEpoch()
		}
		m.storeHeight(m.head.Height+1, nil)
		m.head.Height++
		m.learned, m.promised = m.head.Height, true
	}
}

func (m *Machine) beginEpoch() {
	clear(m.numberings)
	m.store.put(checkpointKey, 0, nil) // proofs are to rest on the keys of today
	for kind, h := range m.agreed.handlers {
		if newcomer, found := h.(Newcomer); found {
			newcomer.BeginEpoch(m.stepFor(RecordKind(kind)))
			m.agreed.changed[kind] = true
		}
	}
	m.endHeight()
}

// Bequeath gives the next epoch's machine the submissions that the log has closed
// without. None of them can get in any more, so each may go in a new parcel. If that
// machine is no member's, it refuses them with stranded.
func (m *Machine) Bequeath(next *Machine, stranded error) {
	var left []*Submission
	for _, c := range m.queue.carried {
		left = append(left, c.submissions...)
	}
	left = append(left, m.queue.waiting...)
	q := &next.queue
	q.own, q.named, q.following = m.queue.own, m.queue.named, m.queue.following
	next.out.Ordered, next.counts = m.out.Ordered, m.counts
	m.bequeathBarriers(next, stranded)
	for _, s := range left {
		switch {
		case next.config.Self == Nobody:
			next.turnDown(s, stranded)
		case slices.ContainsFunc(s.records, Record.endsWithEpoch) || checkRecords(next.rules, next.config.Self, s.records) != nil:
			next.turnDown(s, ErrEpochEnded)
		default:
			q.waiting, q.unsealed = append(q.waiting, s), q.unsealed.plus(s.load())
		}
	}
}

func (r Record) endsWithEpoch() bool {
	return r.Kind == TickRecord || r.Kind == EpochRecord || r.Kind == HandoverRecord
}

// FlushCopies is Flush for a machine that takes no part in its epoch, or no longer does.
// Its Output has only Sync, Ordered and Head.
func (m *Machine) FlushCopies() (Output, error) {
	out := Output{Sync: m.store.unsynced, Ordered: m.out.Ordered, Head: m.head}
	m.out, m.shown, m.wake = Output{}, m.head, Never
	m.dirty, m.promised, m.withheld, m.store.unsynced = false, false, false, false
	return out, m.store.err
}

// settleCopy settles the next height from an outline that t+1 members have vouched for.
// The batches are those of its items that are not empty.
func (m *Machine) settleCopy(items outline, batches []*batch) {
	for _, it := range items {
		if it.Sender >= m.rules.Members {
			m.store.fail(fmt.Errorf("%w: the peers' height %d has a batch of a member that its epoch lacks", ErrForked, m.head.Height+1))
			return
		}
		if it.digest == emptyDigest {
			continue
		}
		if held, _ := m.batchOf(it); held == nil {
			m.forgetWant(it.Slot)
			m.store.put(batchKey(it.Slot, true), 0, batches[0].frame)
			m.wants.bySlot[it.Slot] = &want{item: it, source: nobody, batch: batches[0]}
		}
		batches = batches[1:]
	}
	m.settle(items)
	m.dirty = true
}

// epochKey names the epoch link that leads to a term. That of term 0 has no link, and
// its number is the term that the log has reached.
func epochKey(term int) string { return numberedKey('E', uint64(term), 0) }

// StoreLink keeps the epoch link that leads to a term, for ever.
func StoreLink(store Store, term int, link *epoch.Link) {
	store.Put(epochKey(term), 0, link.Append(nil))
}

// StoreTerm records that the log goes on in a term. It comes before that term's machine.
func StoreTerm(store Store, term int) { store.Put(epochKey(0), uint64(term), nil) }

// StoredEpochs returns what StoreLink and StoreTerm have kept.
func StoredEpochs(store Store) (links []*epoch.Link, term int, err error) {
	r := &records{Store: store}
	for r.decode(0, epochKey(len(links)+1), func(fields reader) { links = append(links, epoch.ReadLink(fields.Reader)) }) {
	}
	reached, _ := r.number(epochKey(0))
	reached = max(reached, uint64(r.base().Term))
	if reached > uint64(len(links)) {
		r.damaged(epochKey(len(links)+1), errMissing)
	}
	return links, int(reached), r.err
}
