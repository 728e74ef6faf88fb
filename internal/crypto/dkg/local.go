package dkg

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"
)

// maxLocalMembers bounds RunLocal, whose work grows with the cube of the members.
const maxLocalMembers = 300

// RunLocal holds the ceremony among all the members of a cluster, whose folders
// are given in order. Each runs as it does in Run, but messages pass through
// memory, so it needs no ports.
func RunLocal(ctx context.Context, dirs []string) (err error) {
	if len(dirs) > maxLocalMembers {
		return fmt.Errorf("one process holds a key ceremony for at most %d members, not %d", maxLocalMembers, len(dirs))
	}
	players := make([]*localMember, len(dirs))
	for i, dir := range dirs {
		m, openErr := openMember(dir)
		if openErr != nil {
			return openErr
		}
		defer func() { err = errors.Join(err, m.release()) }()
		switch c := m.folder.cluster; {
		case m.finished():
			return fmt.Errorf("%s has its keys already", dir)
		case m.home.Self != i || c.members != len(dirs) || i > 0 && c.id != players[0].id:
			return fmt.Errorf("%s is not member %d of one cluster of %d", dir, i, len(dirs))
		}
		players[i] = newLocalMember(m)
	}
	for moved := true; moved; moved = exchange(players) {
		if err := advanceAll(ctx, players); err != nil {
			return err
		}
	}
	for _, p := range players {
		if p.receipt == nil {
			return p.failure(errors.New("no member can go on"))
		}
	}
	return nil
}

// localMember has a queue from and to each member.
type localMember struct {
	*ceremony
	in, out [][]message
}

func newLocalMember(m *member) *localMember {
	members := m.folder.cluster.members
	l := &localMember{in: make([][]message, members), out: make([][]message, members)}
	l.ceremony = m.start(func(peer int, m message) { l.out[peer] = append(l.out[peer], m) })
	for peer := range members {
		if peer != l.self {
			l.linkUp(peer)
		}
	}
	return l
}

func advanceAll(ctx context.Context, players []*localMember) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for _, p := range players {
		group.Go(func() error {
			if err := ctx.Err(); err != nil {
				return err
			}
			for from, queue := range p.in {
				for _, m := range queue {
					p.receive(from, m)
				}
			}
			return p.advance()
		})
	}
	return group.Wait()
}

// exchange moves all that was sent to its recipients, and reports whether there was any.
func exchange(players []*localMember) (moved bool) {
	for from, sender := range players {
		moved = moved || slices.ContainsFunc(sender.out, func(queue []message) bool { return len(queue) > 0 })
		for to, recipient := range players {
			recipient.in[from], sender.out[to] = sender.out[to], nil
		}
	}
	return moved
}
