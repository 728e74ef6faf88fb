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
	// Barrier returns the log's size, once the log has every entry that any honest member had
	// shown before the call. Until LogStatus.NewRules is true, it fails with ErrInvalid.
	Barrier(ctx context.Context) (index uint64, err error)
	// ApproveQuota puts this member's approval of a quota in the log. Zero is no quota.
	ApproveQuota(ctx context.Context, bytes uint64) error
	// ApproveTrim puts this member's approval of trimming the entries below an index in the log.
	ApproveTrim(ctx context.Context, before uint64) error
	// Read returns up to limit entries, from an index on. If there are none, it
	// waits for one until ctx ends. Below LogStatus.First it fails with a *TrimmedError, as do
	// the two kinds of proof.
	Read(ctx context.Context, from uint64, limit int) ([]Entry, error)
	// Prove returns an entry with its proof, or ErrUnknown if the log is shorter.
	// A proof of a new entry needs a quorum's signatures, so it may have to wait.
	Prove(ctx context.Context, index uint64) (ProvenEntry, error)
	// ProveConsistency proves that the log, with every entry that it has now, extends
	// an earlier checkpoint. It may have to wait, like Prove. It fails with ErrInvalid,
	// with ErrUnknown if the log is shorter, or with ErrConflict if it differs.
	ProveConsistency(ctx context.Context, earlier Checkpoint) (ConsistencyProof, error)
	Status() LogStatus
}
