package bench

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/proof"
)

// LogResult is what a run of the ordered log measured. An entry's latency runs from
// when it was due to be appended until that is acknowledged. The run ends when all
// running members have all entries.
type LogResult struct {
	Setting
	EntrySize        int     `json:"entry_size"`
	Entries          uint64  `json:"entries"`
	EntriesPerSecond float64 `json:"entries_per_second"`
	Latency
	Cost
	// NeededBytes is the least that an entry can cost: one copy for each other running member.
	NeededBytes int `json:"needed_bytes_each"`
	// SentOverNeeded is NetworkBytes over NeededBytes, or 0 if one member runs alone.
	SentOverNeeded float64 `json:"sent_over_needed"`
	ProofsChecked  int     `json:"proofs_checked"`
}

// RunLog starts a cluster, appends at all its members, and checks their logs.
func RunLog(ctx context.Context, config Config) (result LogResult, err error) {
	if err := config.Check(); err != nil {
		return LogResult{}, err
	}
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	c, err := start(ctx, config, func(int, api.Decision) {}, fail)
	if err != nil {
		return LogResult{}, err
	}
	defer func() {
		if err = errors.Join(err, c.close()); err == nil {
			result.Floor, err = floor(ctx, config)
		}
	}()

	load := newEntries(config, c, fail)
	if err := load.run(ctx, config.Duration/warmUp); err != nil {
		return LogResult{}, err
	}
	result = LogResult{Setting: config.setting(), EntrySize: config.EntrySize}
	result.Cost, err = c.measure(ctx, config.Profile, func() (uint64, error) {
		err := load.run(ctx, config.Duration)
		return load.latency.count, err
	})
	if err != nil {
		return LogResult{}, err
	}
	result.Entries, result.Latency = load.latency.count, load.latency.summary(config.messageDelay())
	result.EntriesPerSecond = float64(result.Entries) / result.Seconds
	if result.NeededBytes = config.EntrySize * (len(c.members) - 1); result.NeededBytes > 0 {
		result.SentOverNeeded = result.NetworkBytes / float64(result.NeededBytes)
	}
	result.ProofsChecked, err = load.check(ctx)
	return result, err
}

const (
	numberSize = 8 // an entry starts with a number of its own
	// Entries are appended in groups, of which several are under way at each member.
	callsPerMember = 4
	maxGroupBytes  = 1 << 20
	ratePeriod     = time.Millisecond
)

// entries appends numbered entries, and notes the index that each is given.
type entries struct {
	config  Config
	cluster *cluster
	fail    func(error)
	filler  []byte
	issued  uint64

	mu      sync.Mutex
	numbers []uint64 // of the entry at each index, less one
	latency histogram
}

func newEntries(config Config, c *cluster, fail func(error)) *entries {
	e := &entries{config: config, cluster: c, fail: fail, filler: make([]byte, config.EntrySize-numberSize)}
	random := rand.New(rand.NewPCG(config.Seed, 0))
	for i := range e.filler {
		e.filler[i] = byte(random.Uint32())
	}
	return e
}

func (e *entries) data(space []byte, number uint64) []byte {
	return append(binary.BigEndian.AppendUint64(space, number), e.filler...)
}

// run appends for a while, and then waits until every member has every entry.
func (e *entries) run(ctx context.Context, length time.Duration) error {
	ctx, cancel := context.WithTimeoutCause(ctx, length+stallTimeout, errors.New("the log has stopped growing"))
	defer cancel()
	e.latency = histogram{}
	members := e.cluster.members
	group := max(1, min(e.config.InFlight/len(members)/callsPerMember, api.MaxAppendEntries, maxGroupBytes/e.config.EntrySize))
	calls := e.config.InFlight / group
	if e.config.Rate > 0 {
		calls = e.config.InFlight
	}
	slots := make(chan struct{}, calls)
	var appends sync.WaitGroup

	began, first := time.Now(), e.issued
	for turn := 0; ctx.Err() == nil && (turn == 0 || time.Since(began) < length); turn++ {
		count, due := group, time.Time{}
		if e.config.Rate > 0 {
			count = min(group, max(1, e.config.Rate/int(time.Second/ratePeriod)))
			due = began.Add(time.Duration(float64(e.issued-first) / float64(e.config.Rate) * float64(time.Second)))
			select {
			case <-time.After(time.Until(due)):
			case <-ctx.Done():
			}
		}
		if slots <- struct{}{}; due.IsZero() {
			due = time.Now()
		}
		from := e.issued + 1
		e.issued += uint64(count)
		appends.Go(func() {
			e.append(ctx, members[turn%len(members)], from, count, due)
			<-slots
		})
	}
	appends.Wait()
	for _, m := range members {
		if _, err := m.read(ctx, e.issued); err != nil {
			e.fail(err)
		}
	}
	return context.Cause(ctx)
}

func (e *entries) append(ctx context.Context, m member, from uint64, count int, due time.Time) {
	list, space := make([]api.NewEntry, count), make([]byte, count*e.config.EntrySize)
	for i := range list {
		list[i].Data = e.data(space[i*e.config.EntrySize:][:0], from+uint64(i))
	}
	indexes, err := m.append(ctx, list)
	if err != nil {
		e.fail(err)
		return
	}
	took := time.Since(due)
	e.mu.Lock()
	defer e.mu.Unlock()
	for i, index := range indexes {
		for uint64(len(e.numbers)) < index {
			e.numbers = append(e.numbers, 0)
		}
		e.numbers[index-1] = from + uint64(i)
		e.latency.add(took)
	}
}

// check reads every member's whole log, and then verifies some proofs.
func (e *entries) check(ctx context.Context) (proofs int, err error) {
	if uint64(len(e.numbers)) != e.issued {
		return 0, fmt.Errorf("%d entries were appended, and the last index is %d", e.issued, len(e.numbers))
	}
	want := make([]byte, e.config.EntrySize)
	for member, m := range e.cluster.members {
		for next := uint64(1); next <= e.issued; {
			page, err := m.read(ctx, next)
			if err != nil {
				return 0, err
			}
			for _, entry := range page {
				if next > e.issued || !bytes.Equal(entry.Data, e.data(want[:0], e.numbers[next-1])) {
					return 0, fmt.Errorf("member %d has the wrong entry at index %d", member, next)
				}
				next++
			}
		}
	}
	for ; proofs < sampleSize; proofs++ {
		index := 1 + uint64(proofs)*(e.issued-1)/(sampleSize-1)
		proven, err := e.cluster.members[proofs%len(e.cluster.members)].prove(ctx, index)
		if err == nil {
			err = proof.Check(e.cluster.rules, index, e.data(nil, e.numbers[index-1]), proven.Proof)
		}
		if err != nil {
			return proofs, fmt.Errorf("the proof of entry %d: %w", index, err)
		}
	}
	return proofs, nil
}
