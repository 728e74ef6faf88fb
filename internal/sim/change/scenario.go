package change

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/verdict-bft/verdict/internal/format/epoch"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/sim/keyring"
)

const (
	// delay is every member's setting for the network delay, and the unit of time here.
	delay = 100 * time.Millisecond
	// maxMembers is the size of the largest list.
	maxMembers = 7
)

// scenario is what a seed settles before its run begins. Rates are probabilities.
type scenario struct {
	plans []machinePlan // by machine
	first []int         // the machines of the first list
	steps []step

	threshold bool
	settings  member.Settings
	limits    member.Limits
	greetings bool          // members check that they are no restored backups
	trimEvery time.Duration // or 0 if the log is never trimmed
	appends   int           // in each epoch, or around its end
	questions int           // in each epoch, and half as many again around its end
	lie       lie
	leaks     bool // the liars get all keys of each epoch that has been handed over

	bound    time.Duration // on a message's delay, once the network has healed
	syncTime time.Duration
	lag      time.Duration // the longest wait for a processor
	heal     time.Duration
	weather
}

// weather is what goes wrong until the network heals.
type weather struct {
	spikeRate  float64
	resets     int // of single links
	partitions int
	crashes    int     // at random times
	stepCrash  float64 // at each step of a change
	blackouts  int     // of all honest members, at a step of a change
	sleepers   int     // that are away for whole epochs
}

// role is how a machine behaves.
type role uint8

const (
	honest role = iota
	dead        // it never starts
	lying       // it runs a true member, and tampers with what that sends
)

type machinePlan struct {
	role role
	// heirOf is the machine whose name and address it takes with its new key, or else itself.
	heirOf int
}

// step is one change.
type step struct {
	members []int // the machines of the next list
	moved   int   // one of those that stay and gets a new address, or -1
	pause   time.Duration
	rival   rival
}

// rival is a list that operators approve first, and that must not win.
type rival uint8

const (
	noRival   rival = iota
	unpopular       // it is one approval short
	absent          // it has every approval, and its members never start
)

func newScenario(d dice) *scenario {
	s := &scenario{
		threshold: d.oneIn(4),
		settings: member.Settings{
			Delay: delay, CoordinatorFrom: pick[uint32](d, 1, 2, 10), AttachProofs: d.oneIn(4), MaxPending: 100, NewLogRules: true,
		},
		limits:    member.Limits{VoteLogGrowth: pick[int64](d, 0, 1, 16<<10), LogPipeline: d.Uint64N(4), LogUnit: pick(d, 0, log.MinUnit)},
		greetings: d.oneIn(2),
		appends:   pick(d, 0, 1, 2, 2, 4),
		bound:     pick(d, delay/10, delay/2, delay, delay, 2*delay),
	}
	s.questions, s.lie, s.leaks = pick(d, 1, 2, 4, 8), lie(d.IntN(int(lies))), d.oneIn(2)
	s.limits.ReportPage, s.limits.ReportScratch = pick(d, 0, 1, 2, 3), pick(d, 1<<10, 4<<10, 4<<10)
	s.syncTime, s.lag = pick(d, 0, s.bound/10, s.bound/2, s.bound), pick(d, 0, 0, s.bound/2)
	// A height costs the cube of the members, and small clusters reach the same corners.
	largest := pick(d, 4, 4, 4, 4, 4, 4, 5, 5, 5, maxMembers)
	s.first = s.recruit(d, nil, pick(d, 1, 2, 3, 4, 4, 4, 4, 4, largest, largest))
	members := s.first
	for range pick(d, 1, 1, 1, 2, 2, 3) {
		next := s.newStep(d, members, largest)
		s.steps, members = append(s.steps, next), next.members
	}
	s.heal = pick[time.Duration](d, 0, 40, 100, 100) * time.Duration(len(s.steps)) * (s.bound + s.syncTime)
	s.weather = weather{
		spikeRate: pick(d, 0, 0.02, 0.1), resets: pick(d, 0, 0, 8), partitions: pick(d, 0, 0, 1, 2),
		crashes: pick(d, 0, 0, 1, 3), stepCrash: pick(d, 0, 0, 0.03, 0.15), blackouts: pick(d, 0, 0, 0, 1), sleepers: pick(d, 0, 1, 1, 2),
	}
	if d.oneIn(3) {
		s.trimEvery, s.appends = pick[time.Duration](d, 10, 30)*max(delay, s.bound+s.syncTime), max(s.appends, 2)
	}
	// A switch-over takes 65 heights, and waits for every member.
	s.settings.NewLogRules = len(s.first) > 4 || s.faults(s.first) > 0 || !d.oneIn(8)
	return s
}

// newStep adds, removes, replaces, gives new keys and moves, in any mix.
func (s *scenario) newStep(d dice, old []int, largest int) step {
	next := step{moved: -1, pause: pick(d, 0, 0, d.upTo(20*s.bound)), rival: pick(d, noRival, noRival, noRival, noRival, unpopular, absent)}
	size := max(1, min(largest, pick(d, len(old), len(old), len(old)+1, len(old)-1, 4, largest, 1+d.IntN(largest))))
	staying := min(size, max(0, pick(d, len(old), len(old)-1, len(old)-1, 0, d.IntN(len(old)))))
	var stay, leave []int
	for _, i := range d.Perm(len(old)) {
		if len(stay) < staying && (s.plans[old[i]].role == honest || s.faults(stay) < vote.Tolerated(size)) {
			stay = append(stay, old[i])
		} else {
			leave = append(leave, old[i])
		}
	}
	if len(stay) > 0 && d.oneIn(4) {
		next.moved = stay[0]
	}
	next.members = s.recruit(d, stay, size)
	if len(leave) > 0 && size > len(stay) && d.oneIn(3) {
		s.plans[next.members[size-1]].heirOf = s.plans[leave[0]].heirOf
	}
	d.Shuffle(size, func(a, b int) { next.members[a], next.members[b] = next.members[b], next.members[a] })
	return next
}

// recruit fills a list up with new machines, of which as many may be faulty as it tolerates.
func (s *scenario) recruit(d dice, members []int, size int) []int {
	for len(members) < size {
		plan := machinePlan{heirOf: len(s.plans)}
		if s.faults(members) < vote.Tolerated(size) && d.oneIn(3) {
			plan.role = pick(d, dead, lying, lying, lying)
		}
		members, s.plans = append(members, len(s.plans)), append(s.plans, plan)
	}
	return members
}

func (s *scenario) faults(members []int) (count int) {
	for _, number := range members {
		if s.plans[number].role != honest {
			count++
		}
	}
	return count
}

func (s *scenario) faulty() []bool {
	faulty := make([]bool, len(s.plans))
	for number, plan := range s.plans {
		faulty[number] = plan.role != honest
	}
	return faulty
}

// entry returns how a list names a machine, with the address that it has in a term.
func (s *scenario) entry(number, term int) epoch.Member {
	name := fmt.Sprint("m", s.plans[number].heirOf)
	address := name
	for i, step := range s.steps[:term] {
		if step.moved == number {
			address = fmt.Sprint(name, "-", i)
		}
	}
	return epoch.Member{Key: keyring.Key(number), Name: name, Address: address}
}

func (s *scenario) firstList() *epoch.List {
	list := &epoch.List{Cluster: "simulated", Scheme: "stand-in", Epoch: 1}
	for _, number := range s.first {
		list.Members = append(list.Members, s.entry(number, 0))
	}
	if s.threshold {
		list.Group = []byte("the first group")
	}
	return list
}

// nextList returns the list that a step puts after old, which is that of a term.
func (s *scenario) nextList(old *epoch.List, term int) *epoch.List {
	var members []epoch.Member
	for _, number := range s.steps[term].members {
		listed := s.entry(number, term+1)
		if old.Index(listed.Key) >= 0 && number != s.steps[term].moved {
			listed = epoch.Member{Key: listed.Key}
		}
		members = append(members, listed)
	}
	return old.Next(members)
}

func (s *scenario) String() string {
	var b strings.Builder
	line := func(format string, args ...any) { fmt.Fprintf(&b, format+"\n", args...) }
	line("first members: %v, threshold signatures %t, appends in each epoch %d", s.first, s.threshold, s.appends)
	line("questions in each epoch: %d, the liars' reports: %s, old keys leak: %t", s.questions, s.lie, s.leaks)
	for i, step := range s.steps {
		moved := ""
		if step.moved >= 0 {
			moved = fmt.Sprintf(", and %d moves", step.moved)
		}
		line("change %d, after %v%s: %v%s", i+1, step.pause, [...]string{"", " and an unpopular list", " and a list of absent members"}[step.rival], step.members, moved)
	}
	for number, plan := range s.plans {
		if plan.role != honest {
			line("faulty member %d: %s", number, [...]string{dead: "dead", lying: "lying"}[plan.role])
		}
		if plan.heirOf != number {
			line("member %d is member %d with a new key", number, plan.heirOf)
		}
	}
	if s.trimEvery > 0 {
		line("the log is trimmed every %v", s.trimEvery)
	}
	line("settings: %+v, greetings %t", s.settings, s.greetings)
	line("limits, with 0 as in production: %+v", s.limits)
	line("machines: syncs up to %v, lag up to %v", s.syncTime, s.lag)
	line("network: delays up to %v once healed at %v", s.bound, s.heal)
	if s.heal > 0 {
		line("until then: %+v", s.weather)
	}
	return b.String()
}

// numbersOf returns the machines of a list.
func numbersOf(list *epoch.List) []int {
	numbers := make([]int, len(list.Members))
	for i, m := range list.Members {
		numbers[i] = keyring.Machine(m.Key)
	}
	return numbers
}

func isListed(list *epoch.List, number int) bool { return slices.Contains(numbersOf(list), number) }
