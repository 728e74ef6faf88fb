package log

import (
	"encoding/binary"

	"github.com/verdict-bft/verdict/internal/format/vote"
)

// The first bytes of the keys of a decision, which is stored under its instance's own key,
// and of a batch of the votes that prove decisions.
const (
	decisionKind  = byte(vote.LogNamespace)
	voteBatchKind = 'd'
)

// serialBits is how much of a vote batch's id follows the last height that it is kept for.
const serialBits = 24

func voteBatchKey(id uint64) string { return numberedKey(voteBatchKind, id, 0) }

// Decisions keeps the decisions of the log's own instances among the log's records, so that
// they are trimmed with their heights. It is a questions.Transient.
type Decisions struct {
	store  Store
	takes  func() bool
	floor  uint64
	nextID uint64
}

// NewDecisions returns the decisions in a store. It adds none until takes reports true, as
// the first release looks for them elsewhere. A reader needs no takes.
func NewDecisions(store Store, takes func() bool) (*Decisions, error) {
	floor, _, err := store.Number(baseKey)
	return &Decisions{store: store, takes: takes, floor: floor}, err
}

// Forget raises the floor to the height of a base that the store starts from.
func (d *Decisions) Forget(b *Base) { d.floor = b.Height }

func heightOfKey(key vote.Key) (height uint64, ok bool) {
	if len(key) < 1+slotSize || key.Namespace() != vote.LogNamespace {
		return 0, false
	}
	return binary.BigEndian.Uint64([]byte(key[1:9])), true
}

// Forgotten reports whether an instance's height has been trimmed. The member may have
// voted there, and no longer knows how.
func (d *Decisions) Forgotten(key vote.Key) bool {
	height, ok := heightOfKey(key)
	return ok && d.floor > 0 && height <= d.floor
}

// Takes reports whether a new decision belongs here.
func (d *Decisions) Takes(key vote.Key) bool {
	_, ok := heightOfKey(key)
	return ok && d.takes()
}

// Put stores a decision.
func (d *Decisions) Put(key vote.Key, tag uint64, payload []byte) {
	d.store.Put(string(key), tag, payload)
}

// Tag returns what Put was given.
func (d *Decisions) Tag(key vote.Key) (tag uint64, found bool, err error) {
	return d.store.Number(string(key))
}

// Payload returns what Put was given.
func (d *Decisions) Payload(key vote.Key) (payload []byte, found bool, err error) {
	return d.store.Get(string(key))
}

// PutBatch stores a batch of votes for as long as some decisions, and returns an id above 0.
func (d *Decisions) PutBatch(keys []vote.Key, batch []byte) (id uint64, err error) {
	for _, key := range keys {
		height, _ := heightOfKey(key)
		d.nextID = max(d.nextID, height<<serialBits)
	}
	for used := true; used && err == nil; { // by an earlier process
		d.nextID++
		_, used, err = d.store.Number(voteBatchKey(d.nextID))
	}
	if err == nil {
		d.store.Put(voteBatchKey(d.nextID), 0, batch)
	}
	return d.nextID, err
}

// Outlasts reports whether a batch is kept for as long as a decision.
func (d *Decisions) Outlasts(id uint64, key vote.Key) bool {
	height, _ := heightOfKey(key)
	return id > 0 && id>>serialBits >= height
}

// Batch returns what PutBatch was given.
func (d *Decisions) Batch(id uint64) ([]byte, error) {
	r := &records{Store: d.store}
	batch, found := r.get(voteBatchKey(id))
	if !found {
		r.damaged(voteBatchKey(id), errMissing)
	}
	return batch, r.err
}
