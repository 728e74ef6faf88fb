package daemon

import (
	"log/slog"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
)

// stallDelays is how many network delays entries may wait with no height settling.
const stallDelays = 150

// stallWatch speaks up when the log of a member that has rejoined stands still. Members
// that were all restored one by one may know that a batch is accepted, and none of
// them may hold it. No rule of the log can tell that from a slow peer.
type stallWatch struct {
	logger   *slog.Logger
	patience time.Duration

	height uint64
	since  time.Time // the log has stood at height, with entries waiting
	warned bool
}

func (w *stallWatch) observe(s api.Status, now time.Time) {
	if s.Log.Queued == 0 || s.NoQuorum || s.Log.Height != w.height || w.since.IsZero() {
		w.height, w.since, w.warned = s.Log.Height, now, false
	} else if !w.warned && now.Sub(w.since) >= w.patience {
		w.warned = true
		w.logger.Error("the log stands still although a quorum is connected: if a third of the members or more have lost data, "+
			"stop all members, and see `verdict restore --cluster` in docs/backup.md", "height", w.height, "waiting", s.Log.Queued)
	}
}
