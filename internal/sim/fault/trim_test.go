package fault

import (
	"errors"
	"flag"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/storage/disk"
)

var trimRuns = flag.Int("trim-runs", 6, "how many runs TestTrimsAmidFaults plays")

func TestTrimsAmidFaults(t *testing.T) {
	seed := uint64(0)
	counts := playWhere(t, *trimRuns, func(s *scenario) bool {
		seed++
		s.scheme = StandIn
		s.addTrims(seed)
		s.addPolls(seed)
		return s.trims != nil && s.trims.wakeAt > 0 && s.members == 4 && !s.upgrade && len(s.liars) == 1 && s.liars[0].members > 0
	})
	requireExercised(t, counts, "EntriesTrimmed", "TrimKills", "Skips")
}

// trimmed is quiet, with small files and an entry in every delay up to a time.
func trimmed(until time.Duration, size int, liars ...liarPlan) *scenario {
	s := quiet(liars...)
	s.trims, s.tableEntries, s.limits.VoteLogGrowth = &trimPlan{}, 64, 4<<10
	for at := delay; at < until; at += delay {
		s.addAppend(newDice(1), 0, at, 1, size)
		s.appends[len(s.appends)-1].callKey, s.appends[len(s.appends)-1].entries[0].Key = "", ""
	}
	return s
}

// trimAt has the honest operators approve the whole log at a time.
func (r *run) trimAt(at time.Duration) {
	r.Clock.At(at, func() {
		r.trimming.owed = r.Checker.LogLength() + 1
		for _, i := range r.Honest {
			r.approveTrim(i, r.trimming.owed)
		}
	})
}

func TestTheDiskStaysLevelUnderSteadyTrimming(t *testing.T) {
	const stretch = 24 * delay
	s := trimmed(11*stretch, 8<<10)
	s.heal = 11 * stretch
	r := begin(t, s, 1)
	var peaks [11]int64
	for at := delay; at < s.heal; at += delay {
		r.Clock.At(at, func() { peaks[at/stretch] = max(peaks[at/stretch], r.Hosts[1].Disk.Used()) })
		if at%(stretch/3) == 0 {
			r.trimAt(at)
		}
	}
	if r.mustFinish(t); peaks[10] > peaks[1]*11/10 {
		t.Fatalf("the disk grows: %v", peaks)
	}
}

func TestAMemberNeverVotesAgainBelowItsBase(t *testing.T) {
	s := trimmed(10*delay, 8<<10)
	s.heal, s.limits.VoteLogGrowth = 80*delay, 1
	s.add(40*delay, 0, "", "this replaces the vote log")
	r := begin(t, s, 1)
	r.trimAt(20 * delay)
	r.crashAfter(50*delay, 0)
	for _, at := range []time.Duration{45 * delay, s.heal + delay} {
		r.Clock.At(at, func() { // in its own slot, for which it has said yes
			if err := r.Hosts[0].Propose(nil, questions.Proposal{Key: log.Slot{Height: 1}.Key(), Fallback: true}); err != nil {
				t.Error(err)
			}
		})
	}
	r.mustFinish(t)
}

func TestAHoldKeepsEntriesAtOneMember(t *testing.T) {
	s := trimmed(10*delay, 8<<10)
	s.heal = 60 * delay
	r := begin(t, s, 1)
	holder := r.Hosts[1]
	holder.Do(func(time.Duration) { holder.Member.HoldLog(4) })
	r.trimAt(20 * delay)
	r.Clock.At(50*delay, func() {
		page, err := holder.Member.ReadLog(holder.Member.LogHead(), 4, 100)
		if len(page) != 6 || holder.Member.LogFirst() != 4 || r.Hosts[0].Member.LogFirst() != 10 {
			t.Errorf("the member holds %d entries: %v", len(page), err)
		}
		holder.Do(func(time.Duration) { holder.Member.HoldLog(0) })
	})
	r.mustFinish(t)
}

// The liar offers a base of its own, which is higher than any true one.
func TestAMemberThatWasAwayBelievesNoLiarsBase(t *testing.T) {
	s := trimmed(10*delay, 0, liarPlan{member: 3, members: 1})
	s.heal, s.trims = 200*delay, &trimPlan{sleeper: 2, wakeAt: 100 * delay}
	r := begin(t, s, 1)
	r.trimAt(30 * delay)
	r.Clock.At(30*delay, func() {
		approval, _ := log.PrepareRecord(log.TrimRecord, log.TrimApproval(10))
		_ = r.puppets[3][0].host.Append(approval, func() {})
	})
	if r.mustFinish(t).counts.Skips != 1 {
		t.Fatalf("the member has skipped %d times", r.counts.Skips)
	}
}

func TestAnOldCopyOfTheLogIsRefused(t *testing.T) {
	s := trimmed(10*delay, 0)
	s.limits.VoteLogGrowth = 1
	r := begin(t, s, 1)
	h := r.Hosts[0]
	old := h.Disk.Clone(1)
	r.mustFinish(t)
	h.Crash()
	for _, name := range []string{"log/data", "log/head"} {
		data, err := disk.ReadFile(old, name, 1<<20)
		if err = errors.Join(err, disk.WriteFile(h.Disk, name, data)); err != nil {
			t.Fatal(err)
		}
	}
	_ = h.Disk.Remove("log/index/manifest") // if there is one
	if err := h.Start(); !errors.Is(err, member.ErrStale) {
		t.Fatalf("a start from an old log gives %v", err)
	}
}
