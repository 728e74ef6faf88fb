package bench

import (
	"context"
	"errors"
	"net"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/node"
	"github.com/verdict-bft/verdict/internal/setup/home"
)

// localMember runs in this process.
type localMember struct{ *node.Node }

func (c *cluster) startLocal(config Config, dirs []string, decided decisionFunc) error {
	// Every port is bound before any member dials, or an outgoing link could take it.
	homes := make([]*home.Home, len(dirs))
	listeners := make([]net.Listener, len(dirs))
	defer func() {
		for _, unused := range listeners[len(c.members):] {
			if unused != nil {
				_ = unused.Close() // only after a failure, which is the error to report
			}
		}
	}()
	for i, dir := range dirs {
		var err error
		if homes[i], err = home.Load(dir); err != nil {
			return err
		}
		if listeners[i], err = net.Listen("tcp", homes[i].Roster.Members[i].Address); err != nil {
			return err
		}
	}
	if config.Bandwidth != 0 {
		if err := c.narrowLinks(homes, config.Bandwidth); err != nil {
			return err
		}
	}
	for i, h := range homes {
		options := node.Options{Listener: listeners[i], OnDecide: func(d api.Decision) { decided(i, d) }}
		if config.Delay != nil {
			options.LinkDelay = func(peer int) time.Duration { return config.Delay(i, peer) }
		}
		n, err := node.Open(h, options)
		if err != nil {
			return err
		}
		c.members = append(c.members, localMember{n})
	}
	return nil
}

func (m localMember) propose(ctx context.Context, proposals []api.Proposal) error {
	return m.Propose(ctx, proposals)
}

func (m localMember) certified(_ context.Context, name string) (api.Decision, []byte, error) {
	d, err := m.Get(name)
	certificate, certificateErr := m.Certificate(name)
	return d, certificate, errors.Join(err, certificateErr)
}

func (m localMember) status(context.Context) (api.Status, error) { return m.Status(), m.Err() }
func (m localMember) pid() int                                   { return 0 }
func (m localMember) close() error                               { return m.Close() }

func (m localMember) append(ctx context.Context, entries []api.NewEntry) ([]uint64, error) {
	return m.Log().Append(ctx, entries)
}

func (m localMember) read(ctx context.Context, from uint64) ([]api.Entry, error) {
	return m.Log().Read(ctx, from, api.MaxLogPage)
}

func (m localMember) prove(ctx context.Context, index uint64) (api.ProvenEntry, error) {
	return m.Log().Prove(ctx, index)
}
