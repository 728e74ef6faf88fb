package client

import (
	"context"
	"encoding/base64"
	"iter"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/types"
)

// Limits of the ordered log.
const (
	MaxEntry          = api.MaxEntry          // bytes in one entry
	MaxIdempotencyKey = api.MaxIdempotencyKey // bytes
	MaxAppendEntries  = api.MaxAppendEntries  // in one call
	MaxAppendBytes    = api.MaxAppendBytes    // of data and keys in one call
	MaxLogPage        = api.MaxLogPage        // entries in one read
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

// longestWait is the most that a member waits. The caller's context ends it sooner.
var longestWait = url.Values{"wait": {"10m"}}

// Append adds from 1 to [MaxEntry] bytes to the ordered log, and returns their
// index once they are ordered and durable. Equal entries stay separate.
//
// After [ErrInvalid], [ErrTooLarge] or [ErrFull], nothing has changed. After any
// other error the entry may still take effect, so only [Client.AppendOnce] is safe
// to retry.
func (c *Client) Append(ctx context.Context, data []byte) (index uint64, err error) {
	return c.AppendOnce(ctx, "", data)
}

// AppendOnce is [Client.Append] with an idempotency key of UTF-8. If the log has
// an entry with the same key and the same data, from any member, it returns that
// entry's index and adds nothing. A key counts until an hour after its entry has
// been trimmed. An empty key is no key.
func (c *Client) AppendOnce(ctx context.Context, key string, data []byte) (index uint64, err error) {
	indexes, err := c.AppendAll(ctx, []NewEntry{{Data: data, Key: key}})
	if err != nil {
		return 0, err
	}
	return indexes[0], nil
}

// AppendAll appends up to [MaxAppendEntries] entries, with [MaxAppendBytes] in
// all, and returns their indexes. The member takes all or none. Those that are not
// retries keep their order, with nothing between them.
//
// A faulty member can append copies of entries that have keys, and so make them
// retries that stand elsewhere. Where the order matters, use [Client.AppendCall].
func (c *Client) AppendAll(ctx context.Context, entries []NewEntry) (indexes []uint64, err error) {
	var body any = entries
	if !slices.ContainsFunc(entries, func(e NewEntry) bool { return e.Key != "" }) {
		// Bare strings are quicker to write and to read.
		body = bareStrings(entries)
	}
	unkeyed := slices.ContainsFunc(entries, func(e NewEntry) bool { return e.Key == "" })
	return c.append(ctx, call{query: longestWait, unrepeatable: unkeyed, anyMember: !unkeyed}, body, len(entries))
}

func bareStrings(entries []NewEntry) encodedJSON {
	size := len("[]")
	for _, e := range entries {
		size += base64.StdEncoding.EncodedLen(len(e.Data)) + len(`"",`)
	}
	array := append(make([]byte, 0, size), '[')
	for i, e := range entries {
		if i > 0 {
			array = append(array, ',')
		}
		array = append(base64.StdEncoding.AppendEncode(append(array, '"'), e.Data), '"')
	}
	return append(array, ']')
}

// AppendCall is [Client.AppendAll] with one idempotency key for the whole call.
// The entries get consecutive indexes, in their order, whatever faulty members do.
// If the log has a call with the same key and the same entries, it returns their
// indexes and adds nothing.
//
// It fails with [ErrInvalid] while a cluster of the first release has yet to
// switch to the log's new rules, which [Client.Status] shows.
func (c *Client) AppendCall(ctx context.Context, key string, entries [][]byte) (indexes []uint64, err error) {
	query := url.Values{"call_key": {key}, "wait": longestWait["wait"]}
	return c.append(ctx, call{query: query, anyMember: true}, entries, len(entries))
}

func (c *Client) append(ctx context.Context, call call, body any, count int) ([]uint64, error) {
	var answer struct {
		Indexes []uint64 `json:"indexes"`
	}
	call.path, call.appends = "/v1/log/batch", true
	if err := c.post(ctx, call, body, &answer); err != nil {
		return nil, err
	}
	if len(answer.Indexes) != count || count == 0 {
		return nil, c.unexpected("it did not send one index for each entry")
	}
	return answer.Indexes, nil
}

// GoOnWithout gives the member's signed consent that the log switches to its new
// rules without another member, which is gone for good. It returns once the consent
// is durable. The log switches when a quorum has consented. A consent cannot be
// taken back, and a repeat is harmless.
func (c *Client) GoOnWithout(ctx context.Context, member string) error {
	return c.submit(ctx, "/v1/log/go-on-without", map[string]string{"member": member}, 1)
}

// LogQuery selects a page of the ordered log.
type LogQuery struct {
	// From is the first index. Zero means 1.
	From uint64
	// Limit is the most entries to return, up to [MaxLogPage]. Zero means 1,000.
	Limit int
	// Wait is how long the member waits if it has no entry at From.
	Wait time.Duration
	// Linearizable makes the member first confirm with a quorum that it has every entry which
	// any honest member had shown before the call. The page's Length is then at least theirs.
	Linearizable bool
}

// LogPage is a stretch of the ordered log.
type LogPage struct {
	// Entries is empty if the wait ran out. Large entries make it shorter than Limit.
	Entries []Entry `json:"entries"`
	// Next is the From of the next query, at this member or any other.
	Next uint64 `json:"next"`
	// Length is the member's highest index.
	Length uint64 `json:"length"`
}

// Entries reads a page of the ordered log. An index that has been trimmed gives [ErrTrimmed].
func (c *Client) Entries(ctx context.Context, q LogQuery) (LogPage, error) {
	next := max(q.From, 1)
	query := url.Values{"from": {strconv.FormatUint(next, 10)}, "wait": {q.Wait.String()}}
	if q.Limit != 0 {
		query.Set("limit", strconv.Itoa(q.Limit))
	}
	if q.Linearizable {
		query.Set("linearizable", "true")
	}
	var page LogPage
	if err := c.do(ctx, call{method: http.MethodGet, path: "/v1/log", query: query, anyMember: true}, &page); err != nil {
		return LogPage{}, err
	}
	for _, entry := range page.Entries {
		if entry.Index != next {
			return LogPage{}, c.unexpected("its entries are not those that were asked for")
		}
		next++
	}
	if page.Next != next {
		return LogPage{}, c.unexpected("its next index does not follow its entries")
	}
	return page, nil
}

// Subscribe yields the log's entries in order, from an index on, and waits for
// new ones. It ends only with an error, such as ctx's. To go on after one,
// subscribe from the next index, at this member or any other.
func (c *Client) Subscribe(ctx context.Context, from uint64) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		for query := (LogQuery{From: from, Limit: MaxLogPage, Wait: longPoll}); ; {
			page, err := c.Entries(ctx, query)
			if err != nil {
				yield(Entry{}, err)
				return
			}
			for _, entry := range page.Entries {
				if !yield(entry, nil) {
					return
				}
			}
			query.From = page.Next
		}
	}
}

// Prove returns an entry with the proof that it stands at its index, which the
// cluster package checks. It returns [ErrUnknown] if the member's log is shorter,
// and [ErrTrimmed] if it starts later.
func (c *Client) Prove(ctx context.Context, index uint64) (ProvenEntry, error) {
	query := url.Values{"index": {strconv.FormatUint(index, 10)}, "wait": longestWait["wait"]}
	var entry ProvenEntry
	if err := c.do(ctx, call{method: http.MethodGet, path: "/v1/log/proof", query: query, anyMember: true}, &entry); err != nil {
		return ProvenEntry{}, err
	}
	if entry.Index != index {
		return ProvenEntry{}, c.unexpected("it sent another entry")
	}
	return entry, nil
}
