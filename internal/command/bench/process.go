package bench

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"sync"
	"time"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/setup/home"
)

const longPoll = 10 * time.Second

// processMember is a `verdict node` process, reached through the HTTP API. It has
// a decision when its feed shows it.
type processMember struct {
	client  *client.Client
	process *os.Process
	stopped sync.WaitGroup
}

func (c *cluster) startProcesses(ctx context.Context, binary string, dirs []string, decided decisionFunc, fail func(error)) error {
	ctx, c.stopProcesses = context.WithCancel(ctx)
	var started []*processMember
	for _, dir := range dirs {
		m, err := startProcess(ctx, binary, dir, fail)
		if err != nil {
			return err
		}
		started, c.members = append(started, m), append(c.members, m)
	}
	if err := c.awaitLinks(ctx); err != nil {
		return err
	}
	for i, m := range started {
		m.stopped.Go(func() {
			if err := m.follow(ctx, func(d api.Decision) { decided(i, d) }); ctx.Err() == nil {
				fail(err)
			}
		})
	}
	return nil
}

func startProcess(ctx context.Context, binary, dir string, fail func(error)) (*processMember, error) {
	access, err := home.LoadClient(dir)
	if err != nil {
		return nil, err
	}
	m := &processMember{}
	if m.client, err = client.New(access.URL, access.APIToken); err != nil {
		return nil, err
	}
	cmd := exec.CommandContext(ctx, binary, "node", "--dir", dir)
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	m.process = cmd.Process
	m.stopped.Go(func() {
		if err := cmd.Wait(); ctx.Err() == nil {
			fail(fmt.Errorf("the member in %s ended early: %w", dir, err))
		}
	})
	return m, nil
}

func (m *processMember) follow(ctx context.Context, decided func(api.Decision)) error {
	query := client.FeedQuery{Limit: api.MaxPage, Wait: longPoll}
	for {
		page, err := m.client.Decisions(ctx, query)
		if err != nil {
			return err
		}
		for _, d := range page.Decisions {
			decided(decisionOf(d))
		}
		query.After = page.Cursor
	}
}

func (m *processMember) propose(ctx context.Context, proposals []api.Proposal) error {
	return m.client.ProposeAll(ctx, proposals)
}

func (m *processMember) certified(ctx context.Context, name string) (api.Decision, []byte, error) {
	c, err := m.client.Certified(ctx, name)
	return decisionOf(c), c.Certificate, err
}

func (m *processMember) status(ctx context.Context) (api.Status, error) { return m.client.Status(ctx) }
func (m *processMember) pid() int                                       { return m.process.Pid }

func (m *processMember) close() error {
	m.stopped.Wait()
	m.client.CloseIdleConnections()
	return nil
}

func decisionOf(c client.Certified) api.Decision {
	return api.Decision{Name: c.Name, Value: c.Value, Round: c.Round}
}

func (m *processMember) append(ctx context.Context, entries []api.NewEntry) ([]uint64, error) {
	return m.client.AppendAll(ctx, entries)
}

func (m *processMember) read(ctx context.Context, from uint64) ([]api.Entry, error) {
	for {
		page, err := m.client.Entries(ctx, client.LogQuery{From: from, Limit: api.MaxLogPage, Wait: longPoll})
		if err != nil || len(page.Entries) > 0 {
			return page.Entries, err
		}
	}
}

func (m *processMember) prove(ctx context.Context, index uint64) (api.ProvenEntry, error) {
	return m.client.Prove(ctx, index)
}
