package driver

import (
	"context"
	"fmt"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/member/log"
)

// Append implements [api.Log].
func (d *Driver) Append(ctx context.Context, entries []api.NewEntry) ([]uint64, error) {
	s, err := log.Prepare(entries)
	if err != nil {
		return nil, err
	}
	return d.submit(ctx, s)
}

// AppendCall implements [api.Log].
func (d *Driver) AppendCall(ctx context.Context, key string, entries [][]byte) ([]uint64, error) {
	s, err := log.PrepareCall(key, entries)
	if err != nil {
		return nil, err
	}
	return d.submit(ctx, s)
}

// GoOnWithout implements [api.Log].
func (d *Driver) GoOnWithout(_ context.Context, member int) error {
	d.mu.Lock()
	err := d.machine.GoOnWithout(member)
	d.unlock()
	if err != nil {
		return err
	}
	return d.host.Sync()
}

func (d *Driver) submit(ctx context.Context, s *log.Submission) ([]uint64, error) {
	if err := d.running(); err != nil {
		return nil, err
	}
	if err := ctx.Err(); err != nil {
		return nil, err // nothing has changed
	}
	ordered := make(chan struct{})
	s.Token = ordered
	d.mu.Lock()
	err := d.machine.Append(s)
	d.unlock()
	if err == nil {
		err = d.await(ctx, ordered)
	}
	if err != nil {
		return nil, err
	}
	return s.Indexes, nil
}

// Read implements [api.Log]. What is there is returned even if ctx has ended.
func (d *Driver) Read(ctx context.Context, from uint64, limit int) ([]api.Entry, error) {
	switch {
	case from < 1:
		return nil, errIndexZero
	case limit < 1 || limit > api.MaxLogPage:
		return nil, fmt.Errorf("%w: the limit must be from 1 to %d", api.ErrInvalid, api.MaxLogPage)
	}
	if err := d.running(); err != nil {
		return nil, err
	}
	latest := d.latest()
	for ; latest.head.Size < from; latest = d.latest() {
		if err := d.await(ctx, latest.replaced); err != nil {
			return nil, err
		}
	}
	page, err := log.Read(d.config.Store, d.config.Rules.Members, latest.head, from, limit)
	if err != nil {
		d.fail(err)
		return nil, d.host.Stopped()
	}
	return page, nil
}

var errIndexZero = fmt.Errorf("%w: the log's indexes start at 1", api.ErrInvalid)

// Prove implements [api.Log].
func (d *Driver) Prove(ctx context.Context, index uint64) (api.ProvenEntry, error) {
	if size := d.latest().head.Size; index > size {
		return api.ProvenEntry{}, &beyondEndError{index, size}
	}
	page, err := d.Read(ctx, index, 1)
	if err != nil {
		return api.ProvenEntry{}, err
	}
	for {
		latest := d.latest()
		d.mu.Lock()
		proof, err := d.machine.Prove(index)
		d.unlock()
		switch {
		case err != nil:
			d.fail(err)
			return api.ProvenEntry{}, d.host.Stopped()
		case proof != nil:
			return api.ProvenEntry{Index: index, Data: page[0].Data, Proof: proof}, nil
		}
		if err := d.await(ctx, latest.replaced); err != nil {
			return api.ProvenEntry{}, err
		}
	}
}

// beyondEndError is api.ErrUnknown in the log's words.
type beyondEndError struct{ index, size uint64 }

func (e *beyondEndError) Unwrap() error { return api.ErrUnknown }

func (e *beyondEndError) Error() string {
	return fmt.Sprintf("this member has no entry %d: its log ends at %d", e.index, e.size)
}

// Status implements [api.Log].
func (d *Driver) Status() api.LogStatus {
	head := d.latest().head
	d.mu.Lock()
	defer d.mu.Unlock()
	return api.LogStatus{Entries: head.Size, Height: head.Height, Queued: d.machine.Queued(), NewRules: d.machine.NewRules()}
}

func (d *Driver) running() error {
	select {
	case <-d.host.Done():
		return d.host.Stopped()
	default:
		return nil
	}
}

func (d *Driver) await(ctx context.Context, event <-chan struct{}) error {
	select {
	case <-event:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-d.host.Done():
		return d.host.Stopped()
	}
}
