package app

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/member/vouched"
)

// maxHeld is how many of its latest snapshots a member keeps at most. It also keeps the
// agreed one, and the one that each peer is fetching.
const maxHeld = 3

// shelf is the snapshots that a member has.
type shelf struct {
	held     []*snapshot     // oldest first
	recent   []vouched.Offer // our latest, held or not, to compare with late reports
	reported uint64          // the index of the last that we have tried to report
	trash    []uint64
	evidence uint64 // the index of a snapshot to set aside, or 0
}

func (s *shelf) newest() *snapshot {
	if len(s.held) == 0 {
		return nil
	}
	return s.held[len(s.held)-1]
}

func (s *shelf) find(index uint64) *snapshot {
	if i := slices.IndexFunc(s.held, func(h *snapshot) bool { return h.Rank == index }); i >= 0 {
		return s.held[i]
	}
	return nil
}

func (s *shelf) keep(latest *snapshot) {
	s.held, s.recent = append(s.held, latest), append(s.recent, latest.Offer)
	s.recent = s.recent[max(0, len(s.recent)-maxReports):]
}

func (s *shelf) discard(old *snapshot) {
	if i := slices.Index(s.held, old); i >= 0 {
		s.held, s.trash = slices.Delete(s.held, i, i+1), append(s.trash, old.Rank)
	}
}

// prune keeps the agreed snapshot because t+1 honest members then have one in common, which
// a member that is behind can believe.
func (r *Replica) prune(now time.Duration) {
	maps.DeleteFunc(r.pins, func(_ int, p pin) bool { return p.until <= now })
	agreed := r.log.Reports.agreed
	for i := len(r.held) - 1; i >= 0; i-- {
		s := r.held[i]
		isWanted := s.Rank == agreed || s == r.restore || r.isPinned(s.Rank)
		if newer := len(r.held) - 1 - i; !isWanted && (newer >= maxHeld || s.Rank < agreed && newer > 0) {
			r.discard(s)
		}
	}
}

// Hold returns the lowest index that the application may still need.
func (r *Replica) Hold() uint64 {
	if s := r.newest(); s != nil {
		return s.Rank + 1
	}
	return 1
}

// MayTrimBefore refuses a trim after which a member could neither replay the log nor find a
// snapshot that others vouch for.
func (r *Replica) MayTrimBefore(index uint64) error {
	highest := r.Hold()
	if agreed := r.log.Reports.agreed; agreed > 0 {
		highest = agreed + 1
	}
	if index > highest {
		return fmt.Errorf("%w: this member's state machine needs the entries from index %d on, until it has a later snapshot", api.ErrConflict, highest)
	}
	return nil
}

// NextReport returns the body of a record to put in the log, or nil. The member submits one
// at a time, and calls ReportFailed if one does not get in.
func (r *Replica) NextReport() []byte {
	for _, own := range r.recent {
		if own.Rank <= r.reported || r.log.Self < 0 {
			continue
		}
		report := Report{own, r.config.Trim}
		if known, _ := r.log.Reports.of(r.log.Keys[r.log.Self], own.Rank); known != report {
			r.reported = own.Rank
			return report.Append(nil)
		}
	}
	return nil
}

// ReportFailed makes the replica look again at what the log has of its reports.
func (r *Replica) ReportFailed() { r.reported = 0 }

// Differs reports whether a member's latest snapshot that we have too is not like ours.
func (r *Replica) Differs(member int) bool {
	for _, own := range slices.Backward(r.recent) {
		if other, found := r.log.Reports.of(r.log.Keys[member], own.Rank); found {
			return other.Hash != own.Hash
		}
	}
	return false
}

// compare stops the application once an honest member must be among those that have another
// hash. Our snapshots from there on go, so that a mended application starts before them.
func (r *Replica) compare() {
	for _, own := range r.recent {
		others := slices.DeleteFunc(r.log.Reports.differing(r.log.Keys, own), func(member int) bool { return member == r.log.Self })
		if len(others) <= r.log.Tolerated {
			continue
		}
		if r.stopped == nil {
			var names []string
			for _, member := range others {
				names = append(names, r.log.Names[member])
			}
			r.stop(fmt.Errorf("%w: at index %d, its snapshot is not like that of %s", api.ErrDiverged, own.Rank, strings.Join(names, ", ")))
			if r.find(own.Rank) != nil {
				r.evidence = own.Rank
			}
		}
		for r.newest() != nil && r.newest().Rank >= own.Rank {
			r.discard(r.newest())
		}
		return
	}
}

// HasWrites reports whether it is time to call BeginWrite.
func (r *Replica) HasWrites() bool { return len(r.trash) > 0 || r.capture != nil || r.hasFetchWrites() }

// BeginWrite returns the next change to the folder. Only one is under way at a time.
func (r *Replica) BeginWrite() Task {
	switch {
	case len(r.trash) > 0:
		return r.beginRemoval()
	case r.capture == nil:
		return r.beginFetchWrite()
	case r.newest() != nil && r.newest().Rank >= r.capture.index: // a fetched snapshot has overtaken it
		return Task{Run: func() error { return nil }, Finish: func() { r.capture = nil }}
	}
	c := r.capture
	var s *snapshot
	var appErr error
	return Task{
		Run: func() (err error) {
			s, appErr, err = r.folder.write(c.index, c.state)
			return err
		},
		Finish: func() {
			switch r.capture = nil; {
			case r.folder.interrupted():
			case s == nil:
				r.stop(fmt.Errorf("%w: its snapshot at index %d could not be written: %w", api.ErrAppStopped, c.index, appErr))
			default:
				if r.keep(s); r.stride > r.config.Every && r.applied-c.index < r.stride/4+1 {
					r.stride /= 2
				}
			}
		},
	}
}

func (r *Replica) beginRemoval() Task {
	trash, evidence, f := r.trash, r.evidence, r.folder
	r.trash, r.evidence = nil, 0
	return Task{
		Run: func() error {
			for _, index := range trash {
				// A file that stays does no harm, and the next start sees to it. Windows refuses to
				// remove one while a peer's request has it open.
				if index == evidence {
					_ = f.fs.Rename(f.pathOf(index), f.path(divergedName))
				} else {
					_ = f.fs.Remove(f.pathOf(index))
				}
			}
			return f.fs.SyncDir(f.dir)
		},
		Finish: func() {},
	}
}
