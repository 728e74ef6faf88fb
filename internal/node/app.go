package node

import (
	"context"
	"errors"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/member/app"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/types"
)

// stampPatience is for how many network delays a proof waits for the signatures on its
// entry's author and time. The rest of the proof holds without them.
const stampPatience = 20

func (n *Node) appSettings() app.Settings {
	settings := n.options.App
	settings.Interrupted = func() bool { return n.running.Err() != nil }
	return settings
}

func (n *Node) appStopped(why error) {
	if !errors.Is(why, api.ErrClosed) {
		n.logger.Error("the member no longer serves its application, and goes on voting", "cause", why)
	}
}

// Apply appends an entry, and waits until the state machine has applied it.
func (n *Node) Apply(ctx context.Context, entry api.NewEntry) (types.Applied, error) {
	s, err := log.Prepare([]api.NewEntry{entry})
	if err == nil {
		err = n.options.Validity.Admit(s)
	}
	if err != nil {
		return types.Applied{}, err
	}
	return n.apply(ctx, s)
}

func (n *Node) apply(ctx context.Context, s *log.Submission) (types.Applied, error) {
	applied, err := request(ctx, n, func(now time.Duration, answer func(types.Applied, error)) error {
		return n.member.Apply(now, s, answer)
	})
	if err != nil {
		return types.Applied{}, err // a stopped state machine has not applied the entry
	}
	return applied, nil
}

// ReadBarrier is that of the log, and also waits for the state machine if there is one.
func (n *Node) ReadBarrier(ctx context.Context) (index uint64, err error) {
	if n.options.App.Machine == nil {
		return n.Log().Barrier(ctx)
	}
	applied, err := n.apply(ctx, log.PrepareBarrier())
	return applied.Index, err
}

// Barrier implements [api.Log].
func (l orderedLog) Barrier(ctx context.Context) (index uint64, err error) {
	indexes, err := l.submit(ctx, log.PrepareBarrier())
	if err != nil {
		return 0, err
	}
	return indexes[0], nil
}

// ApproveQuota implements [api.Log].
func (l orderedLog) ApproveQuota(ctx context.Context, bytes uint64) error {
	if bytes != 0 && (bytes < api.MinQuota || bytes > api.MaxQuota) {
		return api.Refuse(api.ErrInvalid, "a quota must be from %d to %d bytes, or 0 for none", api.MinQuota, uint64(api.MaxQuota))
	}
	_, err := l.submitRecord(ctx, log.QuotaRecord, log.EncodeQuota(bytes))
	return err
}

// addStamp gives a proven entry its author and time, if enough members sign for them soon.
func (l orderedLog) addStamp(ctx context.Context, proven *api.ProvenEntry, entry api.Entry) {
	patience := stampPatience * l.home.Settings.NetworkDelay
	if deadline, ok := ctx.Deadline(); ok {
		patience = min(patience, time.Until(deadline)/2)
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for {
		l.lock()
		proof, hopeful := l.member.ProveStamp(entry.Index)
		changed := l.logged.wait()
		l.unlock()
		if proof != nil {
			proven.Author, proven.Time, proven.StampProof = entry.Author, entry.Time, proof
		}
		if proof != nil || !hopeful || l.await(ctx, changed) != nil {
			return
		}
	}
}
