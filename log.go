package verdict

import (
	"context"
	"iter"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/types"
)

// Limits of the ordered log.
const (
	MaxEntry          = api.MaxEntry          // bytes in one entry
	MaxIdempotencyKey = api.MaxIdempotencyKey // bytes
	MaxAppendEntries  = api.MaxAppendEntries  // in one call
	MaxAppendBytes    = api.MaxAppendBytes    // of data and keys in one call
)

// The types package defines these, and documents their fields.
type (
	// NewEntry is an entry to append: its Data, and perhaps an idempotency Key.
	NewEntry = types.NewEntry
	// Entry is the Data at an Index of the ordered log. Indexes count from 1.
	Entry = types.Entry
	// ProvenEntry is an entry's Index and Data with their Proof. As JSON, it is
	// what "verdict verify" checks.
	ProvenEntry = types.ProvenEntry
	// LogStatus is the state of one member's copy of the ordered log.
	LogStatus = types.LogStatus
)

// Append adds from 1 to [MaxEntry] bytes to the ordered log, and returns their
// index once they are ordered and durable. Equal entries stay separate. Entries
// are kept until the members trim them: see [Node.ApproveTrim].
//
// After [ErrInvalid], [ErrTooLarge] or [ErrFull], nothing has changed. After any
// other error the entry may still take effect, so only [Node.AppendOnce] is safe
// to retry.
func (n *Node) Append(ctx context.Context, data []byte) (index uint64, err error) {
	return n.AppendOnce(ctx, "", data)
}

// AppendOnce is [Node.Append] with an idempotency key. If the log has an entry
// with the same key and the same data, from any member, it returns that entry's
// index and adds nothing. A key counts until an hour after its entry has been
// trimmed. An empty key is no key.
func (n *Node) AppendOnce(ctx context.Context, key string, data []byte) (index uint64, err error) {
	indexes, err := n.AppendAll(ctx, []NewEntry{{Data: data, Key: key}})
	if err != nil {
		return 0, err
	}
	return indexes[0], nil
}

// AppendAll appends up to [MaxAppendEntries] entries, with [MaxAppendBytes] in
// all, and returns their indexes. It takes all or none. Those that are not
// retries keep their order, with nothing between them.
//
// A faulty member can append copies of entries that have keys, and so make them
// retries that stand elsewhere. Where the order matters, use [Node.AppendCall].
func (n *Node) AppendAll(ctx context.Context, entries []NewEntry) (indexes []uint64, err error) {
	return n.member.Log().Append(ctx, entries)
}

// AppendCall is [Node.AppendAll] with one idempotency key for the whole call. The
// entries get consecutive indexes, in their order, whatever faulty members do. If
// the log has a call with the same key and the same entries, it returns their
// indexes and adds nothing.
//
// It fails with [ErrInvalid] while a cluster of the first release has yet to
// switch to the log's new rules, which [Node.LogStatus] shows.
func (n *Node) AppendCall(ctx context.Context, key string, entries [][]byte) (indexes []uint64, err error) {
	return n.member.Log().AppendCall(ctx, key, entries)
}

// GoOnWithout gives this member's signed consent that the log switches to its new
// rules without a member that is gone for good. It returns once the consent is
// durable. The log switches when a quorum has consented. A consent cannot be taken
// back, and a repeat is harmless.
func (n *Node) GoOnWithout(ctx context.Context, member string) error {
	gone, err := api.FindPeer(n.member.Status(), member)
	if err != nil {
		return err
	}
	return n.member.Log().GoOnWithout(ctx, gone.Member)
}

// Subscribe yields the log's entries in order, from an index on, and waits for
// new ones. The first index is 1. Every member yields the same. It ends only with
// an error, such as ctx's or [ErrClosed]. A slow reader holds nothing up, and gets
// [ErrTrimmed] if the members trim entries that it has yet to read.
//
// To apply each entry once across restarts, store the last index together with
// its effect, and subscribe from the next.
func (n *Node) Subscribe(ctx context.Context, from uint64) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		for next := from; ; {
			page, err := n.member.Log().Read(ctx, next, api.MaxLogPage)
			if err == nil {
				err = ctx.Err()
			}
			if err != nil {
				yield(Entry{}, err)
				return
			}
			for _, entry := range page {
				if !yield(entry, nil) {
					return
				}
			}
			next += uint64(len(page))
		}
	}
}

// Prove returns an entry with the proof that it stands at its index, which the
// cluster package checks. It returns [ErrUnknown] if this member's log is shorter,
// and [ErrTrimmed] if it starts later.
// For an entry of about the last second, it waits for a quorum's signatures.
func (n *Node) Prove(ctx context.Context, index uint64) (ProvenEntry, error) {
	return n.member.Log().Prove(ctx, index)
}

// LogStatus returns the length of this member's log, and of its queue.
func (n *Node) LogStatus() LogStatus { return n.member.Log().Status() }
