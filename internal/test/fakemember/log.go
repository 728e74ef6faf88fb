package fakemember

import (
	"context"
	"slices"
	"sync"

	"github.com/verdict-bft/verdict/internal/api"
)

// Log is an api.Log in memory, which orders every entry at once and ignores keys.
// The zero Log is empty.
type Log struct {
	mu       sync.Mutex
	entries  []api.Entry
	callKeys []string
	gone     []int
	grown    chan struct{}
	waiting  int
	quota    uint64
	trimmed  uint64
}

// Append implements api.Log.
func (l *Log) Append(_ context.Context, entries []api.NewEntry) (indexes []uint64, _ error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, entry := range entries {
		index := uint64(len(l.entries) + 1)
		l.entries, indexes = append(l.entries, api.Entry{Index: index, Data: entry.Data}), append(indexes, index)
	}
	if l.grown != nil {
		close(l.grown)
		l.grown = nil
	}
	return indexes, nil
}

// AppendCall implements api.Log.
func (l *Log) AppendCall(ctx context.Context, key string, data [][]byte) ([]uint64, error) {
	entries := make([]api.NewEntry, len(data))
	for i := range data {
		entries[i].Data = data[i]
	}
	l.mu.Lock()
	l.callKeys = append(l.callKeys, key)
	l.mu.Unlock()
	return l.Append(ctx, entries)
}

// CallKeys returns the key of every AppendCall.
func (l *Log) CallKeys() []string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.callKeys)
}

// GoOnWithout implements api.Log.
func (l *Log) GoOnWithout(_ context.Context, member int) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.gone = append(l.gone, member)
	return nil
}

// Gone returns the member of every GoOnWithout.
func (l *Log) Gone() []int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.gone)
}

// Read implements api.Log.
func (l *Log) Read(ctx context.Context, from uint64, limit int) (page []api.Entry, _ error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for from > uint64(len(l.entries)) {
		if err := l.awaitGrowth(ctx); err != nil {
			return nil, err
		}
	}
	if from <= l.trimmed {
		return nil, &api.TrimmedError{First: l.trimmed + 1}
	}
	size := 0
	for _, entry := range l.entries[from-1:] {
		page, size = append(page, entry), size+len(entry.Data)
		if len(page) == limit || size >= api.LogPageBytes {
			break
		}
	}
	return page, nil
}

// awaitGrowth lets go of the lock while it waits.
func (l *Log) awaitGrowth(ctx context.Context) error {
	if l.grown == nil {
		l.grown = make(chan struct{})
	}
	grown := l.grown
	l.waiting++
	l.mu.Unlock()
	defer func() {
		l.mu.Lock()
		l.waiting--
	}()
	select {
	case <-grown:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Waiting counts the calls of Read that wait for an entry.
func (l *Log) Waiting() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.waiting
}

// Prove implements api.Log.
func (l *Log) Prove(_ context.Context, index uint64) (api.ProvenEntry, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if index > uint64(len(l.entries)) {
		return api.ProvenEntry{}, api.ErrUnknown
	}
	return api.ProvenEntry{Index: index, Data: l.entries[index-1].Data, Proof: []byte("proof")}, nil
}

// Status implements api.Log.
func (l *Log) Status() api.LogStatus {
	l.mu.Lock()
	defer l.mu.Unlock()
	return api.LogStatus{Quota: l.quota, First: l.trimmed + 1, Entries: uint64(len(l.entries))}
}

// ProveConsistency implements api.Log. Every root fits, and stays the same.
func (l *Log) ProveConsistency(_ context.Context, earlier api.Checkpoint) (api.ConsistencyProof, error) {
	size := l.Status().Entries
	if earlier.Size > size {
		return api.ConsistencyProof{}, api.ErrUnknown
	}
	return api.ConsistencyProof{EarlierSize: earlier.Size, EarlierRoot: earlier.Root, Size: size, Root: earlier.Root, Proof: []byte("proof")}, nil
}

// Barrier implements api.Log.
func (l *Log) Barrier(context.Context) (uint64, error) { return l.Status().Entries, nil }

// ApproveQuota implements api.Log. One approval is a quorum here.
func (l *Log) ApproveQuota(_ context.Context, bytes uint64) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.quota = bytes
	return nil
}

// ApproveTrim implements api.Log. One approval is a quorum here.
func (l *Log) ApproveTrim(_ context.Context, before uint64) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if before > uint64(len(l.entries))+1 {
		return api.ErrInvalid
	}
	l.trimmed = max(l.trimmed, before-1)
	return nil
}
