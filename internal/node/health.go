package node

import (
	"path"
	"sync/atomic"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/member/epochs"
	"github.com/verdict-bft/verdict/internal/setup/home"
)

// defaultDiskPatience is how long a write may take before the disk counts as stuck.
const defaultDiskPatience = 10 * time.Second

// stopwatch says for how long something has been under way. It needs no lock, as a
// stuck disk may be holding that.
type stopwatch struct{ began atomic.Int64 }

func (s *stopwatch) start(now time.Duration) { s.began.Store(int64(max(now, 1))) }
func (s *stopwatch) stop()                   { s.began.Store(0) }

func (s *stopwatch) elapsed(now time.Duration) time.Duration {
	if began := time.Duration(s.began.Load()); began > 0 {
		return now - began
	}
	return 0
}

// stores are the folders that the workers write to.
var stores = [member.Workers]string{
	member.VoteWriter:     home.VotesFolder,
	member.DecisionWriter: home.DecisionsFolder,
	member.DeadlineWriter: home.DeadlinesFolder,
	member.LogWriter:      home.LogFolder,
}

// stuckStore returns the part of the data folder that has waited longest for the
// disk, if that is too long. The member reads and buffers writes under its lock, so
// a lock that stays held counts against the whole folder.
func (n *Node) stuckStore() (store string, waited time.Duration, stuck bool) {
	now := time.Since(n.started)
	waited = n.locked.elapsed(now)
	for kind := range member.Workers {
		if elapsed := n.workers[kind].job.elapsed(now); elapsed > waited && stores[kind] != "" {
			store, waited = stores[kind], elapsed
		}
	}
	return store, waited, waited >= n.options.DiskPatience
}

func (n *Node) diskStall() api.DiskStall {
	if store, waited, stuck := n.stuckStore(); stuck {
		return api.DiskStall{Store: path.Join("data", store), Seconds: waited.Seconds()}
	}
	return api.DiskStall{}
}

// watchDisk logs when the disk stops answering, and when it answers again.
func (n *Node) watchDisk() {
	ticker := time.NewTicker(n.options.DiskPatience / 5)
	defer ticker.Stop()
	for reported := false; ; {
		select {
		case <-n.running.Done():
			return
		case <-ticker.C:
		}
		store, waited, stuck := n.stuckStore()
		if stuck && !reported {
			n.logger.Error("the disk does not answer, so this member cannot vote and is not ready",
				"folder", n.dataPath(store), "waited", waited.Round(time.Millisecond))
		} else if reported && !stuck {
			n.logger.Info("the disk answers again", "folder", n.home.DataDir())
		}
		reported = stuck
	}
}

// snapshot is what the member has said of itself at one moment.
type snapshot struct {
	status  api.Status
	stats   api.Stats
	changes epochs.Status
	view    *epochView
	// ceremony is the state of the key ceremony, while one is under way.
	ceremony string
}

// observe asks the member about itself. Monitoring must go on while a stuck disk
// holds the lock, so it then returns the last answer.
func (n *Node) observe() snapshot {
	patience := n.options.DiskPatience / 5
	if n.locked.elapsed(time.Since(n.started)) < patience {
		fresh := make(chan snapshot, 1)
		go func() { fresh <- n.takeSnapshot() }()
		select {
		case s := <-fresh:
			return s
		case <-time.After(patience):
		}
	}
	return *n.lastSnapshot.Load()
}

func (n *Node) takeSnapshot() snapshot {
	n.lock()
	defer n.unlock()
	s := snapshot{n.member.Status(), n.member.Stats(), n.member.Changes(), n.view.Load(), n.ceremonyState()}
	n.lastSnapshot.Store(&s)
	return s
}
