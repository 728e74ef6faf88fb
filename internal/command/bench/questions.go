package bench

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"sync"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
)

// questions keeps a fixed number of questions in flight. Each that all members
// have decided makes way for the next.
type questions struct {
	config  Config
	running int
	random  *rand.Rand
	fail    func(error)
	freed   chan struct{}

	mu    sync.Mutex
	slots []slot
	free  []int

	latency               histogram
	memberTime            time.Duration
	memberCount, roundSum uint64
	sample                []api.Decision
}

// slot follows one question.
type slot struct {
	number   uint64 // unique, and equal to the slot's index modulo their count
	began    time.Time
	proposed [2]bool // whether any member proposed no, and yes
	decided  int
	value    bool
}

const (
	namePrefix = "question-"
	// firstNumber makes every name the same length, 21 bytes.
	firstNumber = 100_000_000_000
	sampleSize  = 64
	// groupSize is the most proposals in one call. Smaller groups overlap better.
	groupSize = 2048
	// stallTimeout ends a run in which nothing is decided.
	stallTimeout = 2 * time.Minute
)

func newQuestions(config Config, fail func(error)) *questions {
	q := &questions{
		config:  config,
		running: config.Members - config.Down,
		random:  rand.New(rand.NewPCG(config.Seed, 0)),
		fail:    fail,
		freed:   make(chan struct{}, 1),
		slots:   make([]slot, config.InFlight),
	}
	for i := range q.slots {
		q.slots[i].number = firstNumber + uint64(i)
		q.free = append(q.free, i)
	}
	return q
}

// run asks questions for a while, and then waits until all are decided. So it
// starts and ends with nothing in flight.
func (q *questions) run(ctx context.Context, members []member, length time.Duration) error {
	q.latency, q.memberTime, q.memberCount, q.roundSum, q.sample = histogram{}, 0, 0, 0, nil
	var calls sync.WaitGroup
	defer calls.Wait()
	stalled := time.NewTimer(stallTimeout)
	defer stalled.Stop()

	for end, first := time.Now().Add(length), true; ; first = false {
		if first || time.Now().Before(end) {
			if proposals := q.next(); proposals != nil {
				for i, m := range members {
					calls.Go(func() {
						if err := m.propose(ctx, proposals[i]); err != nil {
							q.fail(err)
						}
					})
				}
				continue
			}
		} else if q.idle() {
			return context.Cause(ctx)
		}
		select {
		case <-q.freed:
			stalled.Reset(stallTimeout)
		case <-stalled.C:
			q.fail(errors.New("the cluster has stopped deciding"))
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

func (q *questions) idle() bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return len(q.free) == len(q.slots)
}

// next fills free slots with new questions, and returns each member's proposals.
func (q *questions) next() [][]api.Proposal {
	q.mu.Lock()
	defer q.mu.Unlock()
	count := min(len(q.free), groupSize)
	if count == 0 {
		return nil
	}
	proposals := make([][]api.Proposal, q.running)
	for member := range proposals {
		proposals[member] = make([]api.Proposal, count)
	}
	now := time.Now()
	for i, index := range q.free[len(q.free)-count:] {
		s := &q.slots[index]
		*s = slot{number: s.number + uint64(len(q.slots)), began: now}
		name := namePrefix + strconv.FormatUint(s.number, 10)
		for member := range proposals {
			value := q.random.IntN(100) < q.config.YesPercent
			proposals[member][i] = api.Proposal{Name: name, Value: value}
			s.proposed[indexOf(value)] = true
		}
	}
	q.free = q.free[:len(q.free)-count]
	return proposals
}

func indexOf(value bool) int {
	if value {
		return 1
	}
	return 0
}

// decided checks agreement and validity for every decision of every member.
func (q *questions) decided(member int, d api.Decision) {
	number, _ := strconv.ParseUint(d.Name[min(len(namePrefix), len(d.Name)):], 10, 64)
	index := int((number - firstNumber) % uint64(len(q.slots)))

	q.mu.Lock()
	defer q.mu.Unlock()
	s := &q.slots[index]
	switch {
	case s.number != number || s.decided == q.running:
		q.fail(fmt.Errorf("member %d announced %q, which is not in flight", member, d.Name))
		return
	case s.decided > 0 && s.value != d.Value:
		q.fail(fmt.Errorf("members disagree on %q", d.Name))
	case !s.proposed[indexOf(d.Value)]:
		q.fail(fmt.Errorf("%q was decided for a value that nobody proposed", d.Name))
	}
	took := time.Since(s.began)
	q.memberTime, q.memberCount, q.roundSum = q.memberTime+took, q.memberCount+1, q.roundSum+uint64(d.Round)
	if s.decided, s.value = s.decided+1, d.Value; s.decided < q.running {
		return
	}
	q.latency.add(took)
	q.keepSample(d)
	q.free = append(q.free, index)
	select {
	case q.freed <- struct{}{}:
	default:
	}
}

// keepSample gives every decision of the run the same chance to be in the sample.
func (q *questions) keepSample(d api.Decision) {
	if len(q.sample) < sampleSize {
		q.sample = append(q.sample, d)
	} else if i := q.random.Uint64N(q.latency.count); i < sampleSize {
		q.sample[i] = d
	}
}

func (q *questions) report(r *Result) {
	r.Decisions, r.Latency = q.latency.count, q.latency.summary(q.config.messageDelay())
	r.DecisionsPerSecond = float64(r.Decisions) / r.Seconds
	r.MemberLatencyMean = milliseconds(q.memberTime) / float64(q.memberCount)
	r.RoundMean = float64(q.roundSum) / float64(q.memberCount)
}
