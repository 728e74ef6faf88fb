package app

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/member/vouched"
)

// Members that write at different speeds skip different snapshots, and may have none in common.
// A busy log soon brings another chance. On a quiet log they are all at the same index, so a
// member that needs a snapshot asks them for an extra one there.

// extraRequest asks for an extra snapshot. No snapshot has the index 0.
var extraRequest = vouched.Request{}

type extras struct {
	askAt     time.Duration // when we next ask our peers, or 0 if we need none
	grownAt   time.Duration // when the log last grew
	allowedAt time.Duration // from when a peer may have another, so that a liar cannot keep us writing
	due       bool
}

// askForExtra is for as long as no snapshot that we could use is vouched for.
func (r *Replica) askForExtra(now time.Duration) (wake time.Duration) {
	wait := partWait * r.config.Delay
	if r.extras.askAt = cmp.Or(r.extras.askAt, now+wait); r.extras.askAt <= now {
		r.extras.askAt = now + wait
		for _, number := range r.sources {
			if r.peers[number] != nil {
				r.config.Send(number, extraRequest, false)
			}
		}
	}
	return r.extras.askAt
}

func (r *Replica) considerExtra(now time.Duration) {
	x := &r.extras
	isQuiet := r.applied == r.log.Size && now >= x.grownAt+partWait*r.config.Delay
	if isQuiet && now >= x.allowedAt && r.log.First > 1 && r.Hold() <= r.applied && r.capture == nil && r.restore == nil {
		x.due, x.allowedAt = true, now+pinWait*r.config.Delay
	}
}

func (r *Replica) beginExtra() Task {
	r.extras.due = false
	var state io.WriterTo
	var appErr error
	return Task{
		Run: func() error {
			state, appErr = r.captureState()
			return nil
		},
		Finish: func() { r.takeCapture(state, appErr) },
	}
}

// captureState runs in a Task.
func (r *Replica) captureState() (io.WriterTo, error) {
	state, err := r.config.Machine.Snapshot()
	if state == nil && err == nil {
		err = errors.New("it returned nothing")
	}
	return state, err
}

func (r *Replica) takeCapture(state io.WriterTo, appErr error) {
	if appErr != nil {
		r.stop(fmt.Errorf("%w: its Snapshot failed at index %d: %w", api.ErrAppStopped, r.applied, appErr))
	} else {
		r.capture = &capture{r.applied, state}
	}
}
