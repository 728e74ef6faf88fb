package log

import (
	"errors"
	"fmt"
	"slices"

	"github.com/verdict-bft/verdict/internal/format/proof"
)

// Rebuild's errors.
var (
	// ErrTwoHistories means that the copies prove different results for one height.
	ErrTwoHistories = errors.New("the backups prove two different logs")
	// ErrStartAgain means that heights were stored which cannot stand. The caller tries
	// again, with an empty store and the same copies. That happens at most once for each
	// copy, and once more.
	ErrStartAgain = errors.New("some heights of the backups cannot be proved")
)

// Copy is the log in a member's backup. The member has signed it, but may be a liar.
type Copy struct {
	Member int
	Name   string // for errors
	Store  Store
	// Decided returns a slot's decision, if the backup has a valid certificate for it.
	Decided func(Slot) (accepted, proved bool)

	caughtLying bool
	lastHeight  uint64 // that may be taken, or 0 for any
}

// Rebuilt describes the log that Rebuild has stored.
type Rebuilt struct {
	Head   Head
	First  uint64 // the lowest index that it keeps
	Root   hash
	Shares []Share // one for each copy
	// Handlers gives the agreed state at Head.
	Handlers func(RecordKind) Handler
}

// Share is what became of one copy's entries.
type Share struct {
	Claimed uint64 // how many it says that it holds
	Kept    uint64 // how many of them the rebuilt log starts with
	// OnTrust counts the entries that only a checkpoint proves. That does not cover
	// how they were grouped into batches and heights, which came from this copy.
	OnTrust uint64
	Fault   error // why the rest of the copy could not be read
}

// Rebuild fills an empty store with the longest log that the copies prove. It
// settles each height afresh, from batches whose digests it has checked, so nothing
// else that a copy holds can get in. In particular, the store gets no echo and no
// batch beyond the last height: all members must begin the next one from nothing.
// The rules in config are those of the era in which the copies were made.
//
// A height is proved by t+1 copies that agree, as in catching up, or by the
// echo quorums of its slots. Failing both, it is taken from a copy that has a
// checkpoint further on, and stands only if the log then reaches that root. The
// copy may still have forged parcel numbers or idempotency keys, which decide what later
// batches add. So after such a height, the log ends at the last root that it has reached.
//
// The log starts from the highest base that the copies prove, if they are trimmed.
// If the cluster has changed its members, earlier has each epoch before that of config.
func Rebuild(config Config, copies []*Copy, earlier ...Ended) (Rebuilt, error) {
	r := &rebuilder{}
	for _, c := range copies {
		r.witnesses = append(r.witnesses, newWitness(config.Rules, c))
	}
	start, err := startFromBase(config, r.witnesses, earlier)
	if err != nil {
		return Rebuilt{}, err
	}
	for term := start.Term; term < len(earlier); term++ {
		if err := earlier[term].replay(term, r.witnesses, config.Rules.Tolerated()); err != nil {
			return Rebuilt{}, err
		}
	}
	m, err := New(config)
	if err != nil {
		return Rebuilt{}, err
	}
	r.Machine, r.rootHeight = m, m.head.Height
	for _, w := range r.witnesses {
		w.rules = m.rules
	}
	for more := true; more && m.store.err == nil && !m.Closed(); {
		if more, err = r.step(); err != nil {
			return Rebuilt{}, err
		}
	}
	if m.store.err == nil && r.trusted != nil {
		return Rebuilt{}, r.distrust()
	}
	if m.store.err == nil && r.tookOnTrust && m.head.Height > r.rootHeight {
		for _, c := range copies {
			c.lastHeight = r.rootHeight
		}
		return Rebuilt{}, ErrStartAgain
	}
	if err := r.keepCheckpoint(); err != nil {
		return Rebuilt{}, err
	}
	rebuilt := Rebuilt{Head: m.head, First: start.Size + 1, Root: m.tree.root(m.head.Size), Handlers: m.Handler}
	for _, w := range r.witnesses {
		if w.Fault = w.store.err; w.base.Height > m.head.Height {
			w.Fault = errUnprovedBase
		}
		rebuilt.Shares = append(rebuilt.Shares, w.Share)
	}
	return rebuilt, m.store.err
}

type rebuilder struct {
	*Machine
	witnesses    []*witness
	trusted      *witness // whose checkpoint the log has yet to reach
	contradicted bool     // two valid certificates for one slot differ
	tookOnTrust  bool
	rootHeight   uint64 // the last that ended at some copy's checkpoint
}

// keepCheckpoint holds the log to every checkpoint that it is long enough for. It stores
// the furthest, which lets a backup of the new store prove its entries.
func (r *rebuilder) keepCheckpoint() error {
	var furthest proof.Checkpoint
	for _, w := range r.witnesses {
		c := w.checkpoint
		if c.Size < max(1, r.base.Size) || c.Size > r.head.Size {
			continue
		}
		if r.tree.root(c.Size) != c.Root && r.store.err == nil {
			var others []string
			for _, other := range r.witnesses {
				if other != w && other.Kept >= c.Size {
					others = append(others, other.Name)
				}
			}
			return fmt.Errorf("%w: %s has another signed root for the first %d entries than the log in %q", ErrTwoHistories, w.Name, c.Size, others)
		}
		if c.Size > furthest.Size {
			furthest = c
		}
	}
	if furthest.Size > 0 {
		r.store.put(checkpointKey, 0, proof.Proof{Checkpoint: furthest}.Encode())
	}
	return nil
}

// step settles the next height, and reports whether it could.
func (r *rebuilder) step() (bool, error) {
	number, before := r.head.Height+1, r.head.Size
	for _, w := range r.witnesses {
		if w.lastHeight > 0 && number > w.lastHeight {
			return false, nil
		}
		w.advance(number)
	}
	items, proved, err := r.prove(number)
	if err != nil {
		return false, err
	}
	if !proved {
		if r.trusted == nil {
			r.trusted = r.furthestCheckpoint(number)
		}
		if r.trusted == nil || !r.isPlausible(r.trusted, number) {
			return false, nil
		}
		items, r.tookOnTrust = r.trusted.outline, true
	}
	if !r.settleFromCopies(items) {
		return false, nil
	}
	// No honest member's numbers get this far. Its next ones would overflow, for good.
	if !proved && slices.ContainsFunc(r.numberings, func(k numbering) bool { return k.highest >= 1<<63 }) {
		return false, r.distrust()
	}
	for _, w := range r.witnesses {
		if w.inStep = w.inStep && w.outline.namesSameBatches(items); w.inStep {
			w.Kept = r.head.Size
		}
		if c := w.checkpoint; r.head.Size > before && c.Size == r.head.Size && c.Root == r.tree.root(c.Size) {
			r.rootHeight = number
		}
	}
	w := r.trusted
	if w != nil && !proved {
		w.OnTrust += r.head.Size - before
	}
	if w != nil && r.head.Size >= w.checkpoint.Size {
		// A checkpoint is taken where a height ends, so a longer height is a lie.
		if r.head.Size > w.checkpoint.Size || r.tree.root(w.checkpoint.Size) != w.checkpoint.Root {
			return false, r.distrust()
		}
		r.trusted = nil
	}
	return true, nil
}

func (r *rebuilder) distrust() error {
	r.trusted.caughtLying = true
	return ErrStartAgain
}

// prove returns what a height added, if the copies prove that.
func (r *rebuilder) prove(number uint64) (items outline, proved bool, err error) {
	var sides [][]*witness
	for _, w := range r.witnesses {
		if !w.inStep {
			continue
		}
		if i := slices.IndexFunc(sides, func(side []*witness) bool { return side[0].outline.namesSameBatches(w.outline) }); i >= 0 {
			sides[i] = append(sides[i], w)
		} else {
			sides = append(sides, []*witness{w})
		}
	}
	var results []outline
	for _, side := range sides {
		if len(side) > r.rules.Tolerated() {
			results = append(results, side[0].outline)
		}
	}
	// Certificates and echo quorums are slow to check, and matter only where the copies leave a doubt.
	if len(sides) != 1 || len(results) == 0 {
		if signed, complete := r.fromSignatures(number); complete {
			results = append(results, signed)
		}
	}
	switch results = slices.CompactFunc(results, outline.namesSameBatches); {
	case r.contradicted || len(results) > 1:
		return nil, false, r.split(number, sides)
	case len(results) == 0:
		return nil, false, nil
	}
	return results[0], true, nil
}

func (r *rebuilder) split(number uint64, sides [][]*witness) error {
	names := make([][]string, len(sides))
	for i, side := range sides {
		for _, w := range side {
			names[i] = append(names[i], w.Name)
		}
	}
	return fmt.Errorf("%w after entry %d, at height %d, where the sides are %q", ErrTwoHistories, r.head.Size, number, names)
}

// fromSignatures is nextOutline, with the certificates and the echo quorums in all the copies.
func (r *rebuilder) fromSignatures(number uint64) (items outline, complete bool) {
	var accepted outline
	var batches []*batch
	complete = true
	for place := range r.rules.Members {
		slot := Slot{number, r.senderAt(number, place)}
		yes, no := r.decided(slot, true), r.decided(slot, false)
		if r.contradicted = r.contradicted || yes && no; !yes {
			complete = complete && no
			continue
		}
		it, known := r.echoedByQuorum(slot)
		b, found := r.findBatch(it)
		if complete, accepted = complete && known && found, append(accepted, it); b != nil {
			batches = append(batches, b)
		}
	}
	for _, slot := range r.adopt(batches) {
		it, known := r.echoedByQuorum(slot)
		complete, items = complete && known, append(items, it)
	}
	return append(items, accepted...), complete
}

func (r *rebuilder) decided(slot Slot, value bool) bool {
	return slices.ContainsFunc(r.witnesses, func(w *witness) bool {
		accepted, proved := w.Decided(slot)
		return proved && accepted == value
	})
}

func (r *rebuilder) echoedByQuorum(slot Slot) (it item, known bool) {
	for _, w := range r.witnesses {
		if digest, ok := w.echoedByQuorum(slot); ok {
			r.contradicted = r.contradicted || known && digest != it.digest
			it, known = item{Slot: slot, digest: digest}, true
		}
	}
	return it, known
}

// furthestCheckpoint chooses a copy to take heights from that nothing else proves.
func (r *rebuilder) furthestCheckpoint(number uint64) (best *witness) {
	for _, w := range r.witnesses {
		if !w.caughtLying && w.checkpoint.Size > r.head.Size && r.isPlausible(w, number) && (best == nil || w.checkpoint.Size > best.checkpoint.Size) {
			best = w
		}
	}
	return best
}

// isPlausible reports whether a copy's account of a height is one that the rules could
// have led to: adopted slots in order, and then accepted ones that no decision denies.
func (r *rebuilder) isPlausible(w *witness, number uint64) bool {
	rest := w.outline
	for last := (Slot{}); len(rest) > 0 && rest[0].compare(last) > 0 && r.adoptable(rest[0].Slot); {
		last, rest = rest[0].Slot, rest[1:]
	}
	for place := 0; w.inStep && place < r.rules.Members; place++ {
		slot := Slot{number, r.senderAt(number, place)}
		accepted := len(rest) > 0 && rest[0].Slot == slot
		if r.decided(slot, !accepted) {
			return false
		} else if accepted {
			rest = rest[1:]
		}
	}
	return w.inStep && len(rest) == 0
}

// settleFromCopies settles the next height, unless no copy has one of its batches.
func (r *rebuilder) settleFromCopies(items outline) bool {
	var batches []*batch
	for _, it := range items {
		b, found := r.findBatch(it)
		if !found {
			return false
		} else if b != nil {
			batches = append(batches, b)
		}
	}
	for _, b := range batches {
		r.need(item{Slot: b.Slot, digest: b.digest}, r.head.Height+1, nil, false)
		r.supply(r.wants.bySlot[b.Slot], b, r.config.Self)
	}
	r.settle(items)
	r.wants.open = nil // no Flush will clear them out
	return true
}

// findBatch returns nil for the empty batch, which is never stored.
func (r *rebuilder) findBatch(it item) (b *batch, found bool) {
	for _, w := range r.witnesses {
		if b == nil && it.digest != emptyDigest {
			b = w.batch(it)
		}
	}
	return b, b != nil || it.digest == emptyDigest
}
