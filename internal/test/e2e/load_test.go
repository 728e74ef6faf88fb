//go:build linux

package e2e

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/verdict-bft/verdict/client"
)

const (
	namesPerStep = 20
	// stepsAhead is how many steps a proposer may have undecided.
	stepsAhead = 2
	// briskPace is for long runs, and gentlePace keeps a test cheap.
	briskPace, gentlePace = 10 * time.Millisecond, 40 * time.Millisecond
	// callTimeout frees a client from a member that is paused or cut off.
	callTimeout = 3 * time.Second
)

// load is the clients of all members. They work through any fault, and note all
// that they are told, for finish to hold against the members' final state.
//
// At each step, every member is given values for the same new names, and one name
// of its own. Nobody else proposes that one, so it stays undecided, and the member
// must refuse the opposite value for ever.
type load struct {
	*view
	pace    time.Duration // the least time for a step
	ctx     context.Context
	cancel  context.CancelFunc
	workers sync.WaitGroup

	mu       sync.Mutex
	lastStep int // once finish has set it
	begun    int // the most steps that any proposer has begun
	done     [members]int
	extras   int // names from proposeExtra
	offered  map[offer]bool
	lonely   [members][]client.Proposal // acknowledged
	told     map[string]bool            // the value of each name that any member has answered
	feeds    [members][]string
	appended [members][]client.Entry // acknowledged
}

// offer is a value that may have reached a member.
type offer struct {
	member int
	client.Proposal
}

func startLoad(v *view, pace time.Duration) *load {
	l := &load{view: v, pace: pace, lastStep: math.MaxInt, offered: map[offer]bool{}, told: map[string]bool{}}
	l.ctx, l.cancel = context.WithCancel(v.t.Context())
	v.t.Cleanup(l.workers.Wait)
	for i := range members {
		l.workers.Go(func() { l.proposeAll(i) })
		l.workers.Go(func() { l.followFeed(i) })
		l.workers.Go(func() { l.appendAll(i) })
	}
	return l
}

func (l *load) locked(do func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	do()
}

func (l *load) pause(d time.Duration) {
	select {
	case <-l.ctx.Done():
	case <-time.After(d):
	}
}

// persist repeats a call until it succeeds, or the load ends.
func (l *load) persist(call func(ctx context.Context) error) bool {
	for l.ctx.Err() == nil {
		ctx, cancel := context.WithTimeout(l.ctx, callTimeout)
		err := call(ctx)
		cancel()
		if err == nil {
			return true
		}
		// Such as a feed that is shorter than it was.
		if errors.Is(err, client.ErrInvalid) || errors.Is(err, client.ErrTooLarge) {
			l.t.Errorf("a sound call was refused: %v", err)
			l.cancel()
		}
		l.pause(2 * retryPause)
	}
	return false
}

// step returns a member's values for the names that all share. Of every four, one
// is unanimous and the rest are left to chance.
func step(number, member int) []client.Proposal {
	random := rand.New(rand.NewPCG(*seed, uint64(number*members+member)))
	return proposals(fmt.Sprint("step-", number), namesPerStep, func(i int) bool {
		if i%4 == 0 {
			return i%8 == 0
		}
		return random.IntN(2) == 0
	})
}

func (l *load) proposeAll(member int) {
	for number := 0; ; number++ {
		var finished, leading bool
		l.locked(func() {
			finished, leading = number >= l.lastStep, number >= l.begun-1
			if !finished {
				l.begun = max(l.begun, number+1)
			}
		})
		if finished || !l.propose(member, number) || number >= stepsAhead && !l.await(member, number-stepsAhead) {
			return
		}
		l.locked(func() { l.done[member]++ })
		if leading {
			l.pause(l.pace)
		}
	}
}

// propose answers a call that was cut short by proposing the opposite. A member
// that had let a vote out before it was on disk would then sign both values.
func (l *load) propose(member, number int) bool {
	list := append(step(number, member), client.Proposal{Name: fmt.Sprintf("lonely-%d-%d", member, number), Value: number%2 == 0})
	return l.persist(func(ctx context.Context) error {
		l.locked(func() {
			for _, p := range list {
				l.offered[offer{member, p}] = true
			}
		})
		err := l.clients[member].ProposeAll(ctx, list)
		if err == nil {
			l.locked(func() { l.lonely[member] = append(l.lonely[member], list[namesPerStep]) })
		} else if !errors.Is(err, syscall.ECONNREFUSED) {
			for i := range list {
				list[i].Value = !list[i].Value
			}
		}
		return err
	})
}

// proposeExtra asks one question outside the steps.
func (l *load) proposeExtra(name string, values [members]bool) {
	l.locked(func() { l.extras++ })
	for i, value := range values {
		l.locked(func() { l.offered[offer{i, client.Proposal{Name: name, Value: value}}] = true })
		check(l.t, l.clients[i].Propose(patient(l.t), name, value))
	}
}

// await reads by name, which may answer before the decision is synced.
func (l *load) await(member, number int) bool {
	return l.persist(func(ctx context.Context) error {
		results, err := l.clients[member].Lookup(ctx, names(step(number, member)), time.Second)
		for _, r := range results {
			switch r.State {
			case client.Decided:
				l.hear(member, r.Name, r.Value)
			case client.Unknown:
				l.t.Errorf("member %d acknowledged %s, and no longer knows it", member, r.Name)
				l.cancel()
			default:
				err = client.ErrPending
			}
		}
		return err
	})
}

func (l *load) hear(member int, name string, value bool) {
	l.locked(func() {
		if earlier, ok := l.told[name]; ok && earlier != value {
			l.t.Errorf("%s was %v, and now member %d says %v", name, earlier, member, value)
		}
		l.told[name] = value
	})
}

// followFeed keeps one cursor through all of a member's restarts.
func (l *load) followFeed(member int) {
	query := client.FeedQuery{Wait: time.Second}
	for l.persist(func(ctx context.Context) error {
		page, err := l.clients[member].Decisions(ctx, query)
		for _, d := range page.Decisions {
			l.hear(member, d.Name, d.Value)
			l.locked(func() { l.feeds[member] = append(l.feeds[member], d.Name) })
			query.After++
		}
		return err
	}) {
		l.pause(l.pace)
	}
}

// appendAll adds one entry after another to the ordered log, each under its own key.
func (l *load) appendAll(member int) {
	for number := 0; ; number++ {
		entry := client.Entry{Data: fmt.Appendf(nil, "entry-%d-%d", member, number)}
		if !l.persist(func(ctx context.Context) (err error) {
			entry.Index, err = l.clients[member].AppendOnce(ctx, string(entry.Data), entry.Data)
			return err
		}) {
			return
		}
		l.locked(func() { l.appended[member] = append(l.appended[member], entry) })
		l.pause(l.pace)
	}
}

// awaitProgress returns once each of these members has decided a step that had not
// begun, and has ordered an entry that had not been sent, when it was called.
func (l *load) awaitProgress(which ...int) {
	l.t.Helper()
	var steps int
	var entries [members]int
	l.locked(func() {
		steps = l.begun + stepsAhead + 1
		for i := range members {
			entries[i] = len(l.appended[i]) + 2
		}
	})
	for _, i := range which {
		eventually(l.t, func() (err error) {
			l.locked(func() {
				if l.done[i] < steps || len(l.appended[i]) < entries[i] {
					err = fmt.Errorf("member %d is at step %d of %d, and entry %d of %d", i, l.done[i], steps, len(l.appended[i]), entries[i])
				}
			})
			return err
		})
	}
}

// finish needs all members running. It lets the clients end, and checks everything.
func (l *load) finish() {
	l.t.Helper()
	l.awaitProgress(everyone...)
	l.locked(func() { l.lastStep = l.begun })
	eventually(l.t, func() (err error) {
		l.locked(func() {
			if slices.Min(l.done[:]) < l.lastStep {
				err = fmt.Errorf("the members are at steps %v of %d", l.done, l.lastStep)
			}
		})
		return err
	})
	l.cancel()
	l.workers.Wait()

	count := l.lastStep*namesPerStep + l.extras
	for i, feed := range l.checkAgreement(count) {
		l.checkFeed(i, feed)
		for _, p := range l.lonely[i] {
			l.checkRemembers(i, p)
		}
	}
	l.t.Logf("checked %d decisions and %d log entries at each member", count, l.checkLogs())
}

func (l *load) checkFeed(member int, feed []client.Certified) {
	for place, d := range feed {
		l.hear(member, d.Name, d.Value)
		if seen := l.feeds[member]; place < len(seen) && seen[place] != d.Name {
			l.t.Fatalf("place %d in member %d's feed had %s, and now has %s", place, member, seen[place], d.Name)
		}
		proposers := 0
		for i := range members {
			if l.offered[offer{i, client.Proposal{Name: d.Name, Value: d.Value}}] {
				proposers++
			}
		}
		// A value needs t+1 proposals, and all n to be decided in round 0.
		if proposers < 2 || d.Round == 0 && proposers < members {
			l.t.Fatalf("member %d has %s = %v from round %d, a value that %d members were given", member, d.Name, d.Value, d.Round, proposers)
		}
	}
}

// checkLogs demands one log at all members, with each acknowledged entry once, at
// the index that its client was told. It returns the log's length.
func (l *load) checkLogs() int {
	var length uint64
	for _, entries := range l.appended {
		length = max(length, entries[len(entries)-1].Index)
	}
	var first []string
	for i := range members {
		log := l.readLog(i, int(length))
		if i == 0 {
			first = log
		}
		if !slices.Equal(log, first) {
			l.t.Fatalf("members 0 and %d have different logs", i)
		}
		var last uint64
		for _, entry := range l.appended[i] {
			if entry.Index <= last || entry.Index > length || log[entry.Index-1] != string(entry.Data) {
				l.t.Fatalf("%s was acknowledged at %d, after %d, and does not stand there", entry.Data, entry.Index, last)
			}
			last = entry.Index
		}
	}
	if distinct := slices.Compact(slices.Sorted(slices.Values(first))); len(distinct) != len(first) {
		l.t.Fatalf("the log has %d entries, of which %d differ", len(first), len(distinct))
	}
	return len(first)
}

func (v *view) readLog(member, length int) (log []string) {
	for entry, err := range v.clients[member].Subscribe(patient(v.t), 1) {
		if err != nil {
			v.t.Fatalf("member %d has %d of %d entries: %v", member, len(log), length, err)
		}
		if log = append(log, string(entry.Data)); len(log) == length {
			break
		}
	}
	return log
}
