// Package app runs an application's state machine on the ordered log. It applies the
// entries, keeps snapshots, compares their hashes with the other members', and fetches a
// snapshot when the entries that it needs have been trimmed. See docs/applications.md.
//
// A Replica is deterministic, and is not safe for concurrent use. All that is slow, the
// application's own methods included, it hands out as a Task.
package app

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/member/limit"
	"github.com/verdict-bft/verdict/internal/member/vouched"
	"github.com/verdict-bft/verdict/internal/storage/disk"
	"github.com/verdict-bft/verdict/types"
)

const (
	// DefaultEvery is how many entries lie between two snapshots.
	DefaultEvery = 10_000
	// MaxWaiting is how many callers may wait for their results.
	MaxWaiting = 200_000
)

// Settings are what an application chooses.
type Settings struct {
	Machine types.StateMachine // nil for none
	// Every says that snapshots are taken at its multiples. Zero is DefaultEvery.
	Every uint64
	// Trim asks for the log to be trimmed behind the snapshots.
	Trim bool
	// Interrupted, if set, ends a Task early once it is true. It is called from the Task.
	Interrupted func() bool
}

// Config is what a replica gets from its member.
type Config struct {
	Settings
	FS       disk.FS
	Dir      string
	PartSize int // the same at all members
	Delay    time.Duration
	// Send takes a message to a peer, or loses it with the link.
	Send func(peer int, message vouched.Message, bulk bool)
}

// Log is what a replica knows of its member's log.
type Log struct {
	First, Size uint64 // of the entries that are durable and kept
	// Read may run beside the member. It fails with api.ErrTrimmed below the first kept index.
	Read    func(from uint64, limit int) ([]api.Entry, error)
	Reports *Reports

	// The members, by position.
	Keys, Names []string
	Peers       []int
	Self        int // or -1
	Tolerated   int
}

// Task is a slow step. Run may run beside the replica, and its error stops the member.
// Finish runs only after Run has succeeded.
type Task struct {
	Run    func() error
	Finish func()
}

// Replica is one member's copy of an application.
type Replica struct {
	config Config
	folder folder
	log    Log

	applied uint64
	stride  uint64 // a multiple of Every, which grows while writing cannot keep up
	stopped error
	waiting map[uint64][]func(types.Applied, error) // by index
	waiters int

	restore *snapshot // the next step of the application
	capture *capture  // to write, or being written
	extras  extras
	shelf
	transfer
}

// capture is a state that the application has set aside.
type capture struct {
	index uint64
	state io.WriterTo
}

// Open finds the snapshots of a log that has some entries. The application starts from the
// latest, or from its empty state.
func Open(config Config, size uint64) (*Replica, error) {
	config.Every = cmp.Or(config.Every, DefaultEvery)
	if config.Interrupted == nil {
		config.Interrupted = func() bool { return false }
	}
	r := &Replica{config: config, stride: config.Every, waiting: map[uint64][]func(types.Applied, error){}}
	r.folder = folder{config.FS, config.Dir, config.PartSize, config.Interrupted}
	r.peers, r.pins = map[int]*peer{}, map[int]pin{}
	held, err := r.folder.open(size)
	if err != nil {
		return nil, fmt.Errorf("the application's snapshots: %w", err)
	}
	for _, s := range held {
		r.keep(s)
	}
	r.restore = r.newest()
	return r, nil
}

// Tend takes every quick step, given the log as it is now. The member calls it after each
// other call that changes anything, and at the time that it returns.
func (r *Replica) Tend(now time.Duration, log Log) (wake time.Duration) {
	if log.Size != r.log.Size {
		r.extras.grownAt = now
	}
	r.log = log
	r.compare()
	r.prune(now)
	r.announce()
	return r.tendFetch(now)
}

// HasEntries reports whether it is time to call BeginApply.
func (r *Replica) HasEntries() bool {
	return r.stopped == nil && (r.restore != nil || r.extras.due || r.applied < r.log.Size && !r.needsSnapshot())
}

func (r *Replica) needsSnapshot() bool {
	return r.stopped == nil && r.restore == nil && r.applied+1 < r.log.First
}

// Lacks reports whether only a peer's snapshot can bring the application up to a log that
// starts at an index.
func (r *Replica) Lacks(first uint64) bool {
	reach := r.applied
	if r.restore != nil {
		reach = max(reach, r.restore.Rank)
	}
	return r.stopped == nil && reach+1 < first
}

// BeginApply returns the application's next step. Only one is under way at a time.
func (r *Replica) BeginApply() Task {
	if r.restore != nil {
		return r.beginRestore()
	}
	if r.extras.due {
		return r.beginExtra()
	}
	from, read, machine := r.applied+1, r.log.Read, r.config.Machine
	point := (r.applied/r.stride + 1) * r.stride
	count, mayCapture := min(point, r.log.Size, r.applied+api.MaxLogPage)-r.applied, r.capture == nil
	var results []any
	var state io.WriterTo
	var appErr error
	return Task{
		Run: func() error {
			page, err := read(from, int(count))
			if err != nil && !errors.Is(err, api.ErrTrimmed) {
				return err
			}
			results = make([]any, 0, len(page))
			for i := 0; i < len(page) && !r.folder.interrupted(); i++ {
				results = append(results, machine.Apply(page[i]))
			}
			if from+uint64(len(results)) > point && mayCapture {
				state, appErr = r.captureState()
			}
			return nil
		},
		Finish: func() {
			for _, result := range results {
				r.applied++
				r.answer(r.applied, types.Applied{Result: result})
			}
			r.dropStaleRestore()
			switch {
			case appErr != nil || state != nil:
				r.takeCapture(state, appErr)
			case r.applied == point && r.stride < 1<<40:
				// Members that double their strides still meet at the multiples of the longest.
				r.stride *= 2
			}
		},
	}
}

// dropStaleRestore keeps the state from going back. The entries that were being applied when
// the log skipped may be all that it lacked, and then it goes on while a fetch ends.
func (r *Replica) dropStaleRestore() {
	if r.restore != nil && r.restore.Rank <= r.applied {
		r.restore = nil
	}
}

func (r *Replica) beginRestore() Task {
	s := r.restore
	var appErr, damage error
	return Task{
		Run: func() (err error) {
			appErr, err = r.folder.read(s, r.config.Machine.Restore)
			if errors.Is(err, disk.ErrDamaged) || errors.Is(err, errInterrupted) {
				damage, err = err, nil
			}
			return err
		},
		Finish: func() {
			switch r.restore = nil; {
			case r.folder.interrupted():
				r.stop(api.ErrClosed)
			case damage != nil:
				if r.discard(s); r.newest() != nil && r.newest().Rank > r.applied {
					r.restore = r.newest()
				}
			case appErr != nil:
				r.stop(fmt.Errorf("%w: its Restore failed on the snapshot at index %d: %w", api.ErrAppStopped, s.Rank, appErr))
			default:
				r.applied = s.Rank
				r.answerAll(s.Rank)
			}
		},
	}
}

// HasRoom fails if no more callers may wait, or if none would get a result.
func (r *Replica) HasRoom() error {
	if r.stopped == nil && r.waiters >= MaxWaiting {
		return fmt.Errorf("%w: %d entries are waiting for the state machine", api.ErrFull, r.waiters)
	}
	return r.stopped
}

// Await calls done once the state includes an index, or once the application has stopped.
func (r *Replica) Await(index uint64, done func(types.Applied, error)) {
	if r.stopped != nil || index <= r.applied {
		done(types.Applied{Index: index, ResultLost: true}, r.stopped)
		return
	}
	r.waiting[index] = append(r.waiting[index], done)
	r.waiters++
}

func (r *Replica) answer(index uint64, outcome types.Applied) {
	outcome.Index = index
	for _, done := range r.waiting[index] {
		done(outcome, r.stopped)
		r.waiters--
	}
	delete(r.waiting, index)
}

func (r *Replica) answerAll(upTo uint64) {
	var indexes []uint64
	for index := range r.waiting {
		if index <= upTo {
			indexes = append(indexes, index)
		}
	}
	slices.Sort(indexes)
	for _, index := range indexes {
		r.answer(index, types.Applied{ResultLost: true})
	}
}

// stop ends the application, and leaves the rest of the member running.
func (r *Replica) stop(why error) {
	if r.stopped == nil {
		r.stopped = why
		r.answerAll(^uint64(0))
	}
}

// Err returns why the application has stopped, if it has.
func (r *Replica) Err() error { return r.stopped }

// Status describes the application for users.
func (r *Replica) Status() types.AppStatus {
	status := types.AppStatus{Running: r.stopped == nil, Applied: r.applied, Agreed: r.log.Reports.agreed, Syncing: r.needsSnapshot()}
	if r.stopped != nil {
		status.Stopped, status.Diverged = r.stopped.Error(), errors.Is(r.stopped, api.ErrDiverged)
	}
	if s := r.newest(); s != nil {
		status.Snapshot = s.Rank
	}
	return status
}

// Footprint returns the use of each queue.
func (r *Replica) Footprint() []limit.Use {
	return []limit.Use{
		{What: "snapshots on disk", Used: len(r.held), Limit: maxHeld + 2 + len(r.pins)},
		{What: "fetched parts of a snapshot that wait for the disk", Used: len(r.unwritten), Limit: maxUnwritten + 2*len(r.log.Peers)},
	}
}
