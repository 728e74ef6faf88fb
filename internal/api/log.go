package api

import "context"

// Limits of the ordered log.
const (
	MaxEntry          = 1 << 20 // bytes in one entry
	MaxIdempotencyKey = 256     // bytes
	MaxAppendEntries  = 10_000  // in one call
	MaxAppendBytes    = 3 << 20 // of data and keys in one call
	MaxLogPage        = 10_000  // entries in one read
	// LogPageBytes ends a read early: its last entry is the one that reaches this.
	LogPageBytes = 8 << 20
)

// NewEntry is an entry to append to the ordered log.
type NewEntry struct {
	Data []byte `json:"data"`
	// Key, if not empty, is an idempotency key. If the log has an entry with the
	// same key and the same data, the append returns its index and adds nothing.
	Key string `json:"idempotency_key,omitempty"`
}

// Entry is an entry of the ordered log. Indexes count from 1.
type Entry struct {
	Index uint64 `json:"index"`
	Data  []byte `json:"data"`
}

// ProvenEntry is an entry with the proof that it stands at its index.
type ProvenEntry struct {
	Index uint64 `json:"index"`
	Data  []byte `json:"data"`
	Proof []byte `json:"proof"`
}

// LogStatus is the state of one member's copy of the log.
type LogStatus struct {
	// Entries is the highest index that is ordered and durable here.
	Entries uint64 `json:"entries"`
	Height  uint64 `json:"height"`
	// Queued counts the entries that were appended here and are not yet ordered.
	Queued int `json:"queued"`
	// NewRules says that the log follows its new rules, which the first release lacks.
	NewRules bool `json:"new_rules"`
}

// Log is a member's ordered log. It is safe for concurrent use.
type Log interface {
	// Append takes all the entries or none, and returns their indexes once they
	// are ordered and durable. They keep their order, with nothing between them.
	// If ctx ends first, they may still take effect. It fails with ErrInvalid,
	// ErrTooLarge, ErrFull or ErrClosed.
	Append(ctx context.Context, entries []NewEntry) ([]uint64, error)
	// AppendCall is Append with one idempotency key for the whole call, which makes
	// the call one unit: no member can split it or change its order. If the log has
	// a call with the same key and the same entries, it returns their indexes and
	// adds nothing. Until LogStatus.NewRules is true, it fails with ErrInvalid.
	AppendCall(ctx context.Context, key string, entries [][]byte) ([]uint64, error)
	// GoOnWithout gives this member's signed consent to start the new rules without
	// the member at a position in the cluster file, which is gone for good. It returns
	// once the consent is durable. The rules start when n-t members have consented.
	// It fails with ErrInvalid or ErrClosed.
	GoOnWithout(ctx context.Context, member int) error
	// Read returns up to limit entries, from an index on. If there are none, it
	// waits for one until ctx ends.
	Read(ctx context.Context, from uint64, limit int) ([]Entry, error)
	// Prove returns an entry with its proof, or ErrUnknown if the log is shorter.
	// A proof of a new entry needs a quorum's signatures, so it may have to wait.
	Prove(ctx context.Context, index uint64) (ProvenEntry, error)
	Status() LogStatus
}
