package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime/pprof"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/crypto/dkg"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/transport/relay"
)

// member is a running member, in this process or in its own.
type member interface {
	propose(ctx context.Context, proposals []api.Proposal) error
	certified(ctx context.Context, name string) (api.Decision, []byte, error)
	status(ctx context.Context) (api.Status, error)
	append(ctx context.Context, entries []api.NewEntry) ([]uint64, error)
	// read waits for the entry at from, and returns it with some that follow.
	read(ctx context.Context, from uint64) ([]api.Entry, error)
	prove(ctx context.Context, index uint64) (api.ProvenEntry, error)
	// pid is 0 for a member in this process.
	pid() int
	close() error
}

type cluster struct {
	dir     string
	rules   *vote.Rules
	members []member
	relays  []*relay.Relay

	stopProcesses context.CancelFunc
}

// start returns once all running members are linked to each other.
func start(ctx context.Context, config Config, decided decisionFunc, fail func(error)) (_ *cluster, err error) {
	c := &cluster{stopProcesses: func() {}}
	if c.dir, err = os.MkdirTemp(config.Dir, "verdict-bench-"); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			err = errors.Join(err, c.close())
		}
	}()
	testnet := filepath.Join(c.dir, "testnet")
	ceremony := func(dirs []string) error { return dkg.RunLocal(ctx, dirs) }
	if err := home.Testnet(testnet, home.TestnetOptions{Members: config.Members, Scheme: config.Scheme, Ceremony: ceremony}); err != nil {
		return nil, err
	}
	dirs := home.MemberDirs(testnet, config.Members-config.Down)
	roster, err := home.LoadRoster(dirs[0])
	if err != nil {
		return nil, err
	}
	if c.rules, err = roster.Rules(); err != nil {
		return nil, err
	}
	if config.Binary == "" {
		err = c.startLocal(config, dirs, decided)
	} else {
		err = c.startProcesses(ctx, config.Binary, dirs, decided, fail)
	}
	if err != nil {
		return nil, err
	}
	return c, c.awaitLinks(ctx)
}

const (
	linkTimeout = 2 * time.Minute
	linkPoll    = 20 * time.Millisecond
)

func (c *cluster) awaitLinks(ctx context.Context) error {
	ctx, cancel := context.WithTimeoutCause(ctx, linkTimeout, errors.New("the members did not all connect"))
	defer cancel()
	for _, m := range c.members {
		for !c.linked(ctx, m) {
			select {
			case <-ctx.Done():
				return context.Cause(ctx)
			case <-time.After(linkPoll):
			}
		}
	}
	return nil
}

func (c *cluster) linked(ctx context.Context, m member) bool {
	status, err := m.status(ctx)
	links := 0
	for _, p := range status.Peers {
		if p.Connected {
			links++
		}
	}
	return err == nil && links == len(c.members)-1
}

func (c *cluster) close() error {
	c.stopProcesses()
	var errs []error
	for _, m := range c.members {
		errs = append(errs, m.close())
	}
	for _, r := range c.relays {
		errs = append(errs, r.Close())
	}
	return errors.Join(append(errs, os.RemoveAll(c.dir))...)
}

// spending is what the cluster has used so far.
type spending struct {
	network, disk float64
	usage
}

func (c *cluster) spent(ctx context.Context) (spending, error) {
	s := spending{usage: usageOf(0)}
	for _, m := range c.members {
		status, err := m.status(ctx)
		if err != nil {
			return s, err
		}
		for _, p := range status.Peers {
			s.network += float64(p.BytesSent)
		}
		if m.pid() != 0 {
			u := usageOf(m.pid())
			s.cpu, s.peakMemory = s.cpu+u.cpu, max(s.peakMemory, u.peakMemory)
		}
	}
	// Files come and go meanwhile, so one that cannot be read is passed over.
	return s, filepath.WalkDir(c.dir, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil {
			if info, err := entry.Info(); err == nil {
				s.disk += float64(info.Size())
			}
		}
		return nil
	})
}

// measure times work, which returns how many things it did.
func (c *cluster) measure(ctx context.Context, profile io.Writer, work func() (uint64, error)) (Cost, error) {
	before, err := c.spent(ctx)
	if err != nil {
		return Cost{}, err
	}
	if profile != nil {
		if err := pprof.StartCPUProfile(profile); err != nil {
			return Cost{}, err
		}
		defer pprof.StopCPUProfile()
	}
	began := time.Now()
	count, err := work()
	if err != nil {
		return Cost{}, err
	}
	seconds := time.Since(began).Seconds()
	after, err := c.spent(ctx)
	each := float64(max(count, 1))
	return Cost{
		Seconds:         seconds,
		NetworkBytes:    (after.network - before.network) / each,
		DiskBytes:       max(0, after.disk-before.disk) / each,
		CPUMicroseconds: float64((after.cpu - before.cpu).Microseconds()) / each,
		PeakMemory:      float64(after.peakMemory) / (1 << 20),
	}, err
}

// checkCertificates takes each from another member, and returns how many held.
func (c *cluster) checkCertificates(ctx context.Context, sample []api.Decision) (int, error) {
	for i, agreed := range sample {
		d, certificate, err := c.members[i%len(c.members)].certified(ctx, agreed.Name)
		if err == nil {
			err = c.rules.CheckCertificate(certificate, vote.UserKey(agreed.Name), agreed.Value, d.Round)
		}
		if err != nil {
			return i, fmt.Errorf("the certificate of %q: %w", agreed.Name, err)
		}
	}
	return len(sample), nil
}
