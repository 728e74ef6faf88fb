package log

import (
	"fmt"

	"github.com/verdict-bft/verdict/internal/format/proof"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// witness reads one copy for Rebuild, and checks what it reads.
type witness struct {
	*Copy
	Share
	rules      *vote.Rules
	store      *records
	checkpoint proof.Checkpoint // valid, or of size 0
	base       *Base            // that it starts from
	dormant    bool             // the rebuilt log has yet to reach that base
	inStep     bool             // it has settled all heights so far as the rebuilt log has
	outline    outline          // its account of the height in hand, while it is in step
}

func newWitness(rules *vote.Rules, c *Copy) *witness {
	w := &witness{Copy: c, rules: rules, store: &records{Store: c.Store}, inStep: true}
	if version, found := w.store.number(versionKey); found && version > storeVersion {
		w.store.fail(fmt.Errorf("its log has format %d, and this program reads formats up to %d", version, storeVersion))
	}
	w.base = w.store.base()
	w.Claimed, w.dormant = w.base.Size, w.base.Height > 0
	// One by one, as a liar's heights need not be in a row.
	for number := w.base.Height + 1; ; number++ {
		size, found := w.store.number(heightKey(number))
		if !found {
			break
		}
		w.Claimed = size
	}
	if encoded, found := w.store.get(checkpointKey); found {
		w.checkpoint, _ = proof.DecodeCheckpoint(rules, encoded)
	}
	return w
}

// advance reads the copy's account of the next height.
func (w *witness) advance(number uint64) {
	if w.dormant {
		w.dormant = number <= w.base.Height
		w.inStep = !w.dormant
	}
	if _, settled := w.store.number(heightKey(number)); !settled || !w.inStep {
		w.inStep = false
		return
	}
	w.outline = nil
	for _, part := range w.store.settlement(w.rules.Members, number).parts {
		w.outline = append(w.outline, item{Slot: part.Slot, digest: part.digest})
	}
	w.inStep = w.store.err == nil
}

// echoedByQuorum returns the digest in a slot, if the copy has a valid echo quorum for it.
func (w *witness) echoedByQuorum(slot Slot) (digest hash, ok bool) {
	c := &echoQuorum{Slot: slot}
	if !w.store.decode(w.rules.Members, lateEchoQuorumKey(slot), func(r reader) { c.echoes = r.echoes() }) {
		// A member writes a record only when it has a new echo quorum, or after a restart.
		gather := func(r reader) { c.echoes = append(c.echoes, r.echoes()...) }
		for i := 0; i < 2*w.rules.Members && w.store.decode(w.rules.Members, echoesKey(slot.Height, i), gather); {
			i++
		}
	}
	err := c.check(w.rules, w.Member)
	return c.digest, err == nil
}

// batch returns the batch that an item names, or nil. It parses the batch as it would
// a peer's frame, as a digest of the old format covers neither header nor slot.
func (w *witness) batch(it item) *batch {
	for _, fetched := range []bool{false, true} {
		frame, found := w.store.get(batchKey(it.Slot, fetched))
		if !found {
			continue
		}
		message, err := Parse(w.rules, frame)
		if b, ok := message.(*batch); err == nil && ok && b.Slot == it.Slot {
			if b.hash(); b.digest == it.digest {
				return b
			}
		}
	}
	return nil
}
