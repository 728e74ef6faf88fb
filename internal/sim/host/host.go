// Package host runs a member on a virtual clock and disk, as package node does on
// real ones. The stores are the production ones. The network is the caller's.
package host

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/sim/clock"
	"github.com/verdict-bft/verdict/internal/storage/archive"
	"github.com/verdict-bft/verdict/internal/storage/disk"
	"github.com/verdict-bft/verdict/internal/storage/disk/memfs"
	"github.com/verdict-bft/verdict/types"
)

// Config describes a machine. Only Clock, Random and Member are required.
type Config struct {
	Clock  *clock.Clock
	Random *rand.Rand
	// Member lacks its disk and its wall clock. Each restart adds one to its Run.
	Member member.Config
	// Peers is above every peer's number. By default it is the number of members.
	Peers int
	// TableEntries, if above zero, is how often an archive's index goes to disk.
	TableEntries int

	// Drift is how many thousandths faster than Clock the member's own clock runs.
	Drift int
	// ClockError is how far its wall clock is ahead of its own.
	ClockError time.Duration
	// NewApp, if set, gives each process its empty state machine.
	NewApp func() types.StateMachine
	// SyncTime returns how long the disk takes over a worker's next job. By default,
	// it takes no time.
	SyncTime func(member.Worker) time.Duration
	// Lag, if set, returns how long a step waits for a processor. Other calls into
	// the member come in between.
	Lag func() time.Duration

	// AfterStep runs after each call into the member, before any acknowledgement.
	AfterStep func()
	// OnPause hears that the member treats a peer as a flood.
	OnPause func(peer int)
	// OnRefusal hears that the member wants a peer's link dropped.
	OnRefusal func(peer int, err error)
}

// Host is one machine: a disk, and at times a process. It is down until Start.
type Host struct {
	clock.Process
	// Member is nil while the process is down. Change it only within Do.
	Member *member.Member
	Disk   *memfs.FS

	config Config
	starts uint64
	process
}

// process is what a crash loses, beside the member.
type process struct {
	workers [member.Workers]worker
	readers []reader // by peer
	blocked []int    // the peers whose links wait for room in the member's inbox
	calls
}

var folders = member.Folders{Votes: "votes", Decisions: "decisions", Deadlines: "deadlines", Log: "log", Snapshots: "snapshots"}

// Epoch is what every wall clock shows at time zero.
var Epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// New returns a machine with empty stores.
func New(config Config) *Host {
	h := &Host{config: config, Disk: memfs.New(config.Random.Uint64())}
	h.Process = clock.Process{Shared: config.Clock, Drift: config.Drift, Lag: config.Lag, Settle: h.settle}
	c := &h.config.Member
	c.Folders, c.WallClock = folders, h.WallClock
	c.OpenArchive = func(fsys disk.FS, dir string) (*archive.Archive, error) {
		return archive.OpenInline(fsys, dir, config.TableEntries)
	}
	return h
}

// Reconfigure changes the member's settings for its next start.
func (h *Host) Reconfigure(change func(*member.Config)) { change(&h.config.Member) }

// Start recovers from the disk. The member then has no links.
func (h *Host) Start() (err error) {
	if h.config.NewApp != nil {
		h.config.Member.App.Machine = h.config.NewApp()
	}
	config := h.config.Member
	config.FS, config.Run = h.Disk, config.Run+h.starts
	if h.starts == 0 {
		err = folders.Create(h.Disk)
	}
	if h.starts++; err == nil {
		h.Member, err = member.Open(h.Now(), config)
	}
	if err != nil {
		return fmt.Errorf("member %d cannot start: %w", config.Self, err)
	}
	h.process = process{readers: make([]reader, max(h.config.Peers, config.Rules.Members))}
	h.BeginLife()
	h.settle()
	return nil
}

// Crash ends the process, perhaps in the middle of a write. Most often the power
// goes too, and the disk keeps any part of what was not synced. A crash must be an
// event of its own, not part of a call from the member.
func (h *Host) Crash() {
	random := h.config.Random
	writers := h.workers[:]
	if h.config.Member.App.Machine == nil {
		writers = writers[:member.Applier]
	}
	job, operations := writers[random.IntN(len(writers))].unrun, 8 // as many as a replacement of the vote log has
	if trim := h.workers[member.Trimmer].unrun; trim != nil && random.IntN(2) == 0 {
		job, operations = trim, 24 // and as a step of a sweep has
	}
	if job != nil {
		h.Disk.FailAt(1+random.IntN(1+random.IntN(operations)), memfs.ErrCrashed)
		job.Run()
	}
	h.Member, h.process = nil, process{}
	h.EndLife()
	if random.IntN(4) == 0 {
		h.Disk.Restart()
	} else {
		h.Disk.PowerLoss()
	}
}

// WallClock returns the time of day, as the member sees it.
func (h *Host) WallClock() time.Time { return Epoch.Add(h.Now() + h.config.ClockError) }

func (h *Host) settle() {
	for again := true; again; again = h.startWorkers() {
		h.resumeBlocked()
	}
	if h.config.AfterStep != nil {
		h.config.AfterStep()
	}
	h.acknowledge()
	h.SetAlarm(h.Member)
}
