package bench

import (
	"context"
	"encoding/binary"
	"errors"
	"net"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/setup/roster"
	"github.com/verdict-bft/verdict/internal/storage/disk"
	"github.com/verdict-bft/verdict/internal/storage/wal"
	"github.com/verdict-bft/verdict/internal/transport"
)

// The floor is the time for one exchange with no protocol. Each member signs a message of a
// vote's size, syncs it, and sends it to all. The exchange ends when every member has checked
// every signature. An agreement that keeps its votes on disk can take less only by checking
// many signatures together, as a large cluster's members do.

const floorMessage = 64 // bytes, before the signature

// exchanger is a member that takes part in such exchanges and nothing else.
type exchanger struct {
	self     int
	key      *sign.PrivateKey
	verifier sign.Verifier
	votes    *wal.Log
	links    *transport.Transport
	// Each gets one value for each link that comes up, and for each message that is checked.
	linked, checked chan<- error
}

func (e *exchanger) LinkUp(int) { offer(e.linked, nil) }
func (e *exchanger) LinkDown(int) {
	offer(e.checked, errors.New("a link broke while the floor was measured"))
}

func (e *exchanger) Frame(_ context.Context, peer int, _ transport.Channel, payload []byte) error {
	if len(payload) < floorMessage || !e.verifier.Verify(sign.Check{Member: peer, Message: payload[:floorMessage], Signature: payload[floorMessage:]}) {
		offer(e.checked, errors.New("a signature was bad while the floor was measured"))
	} else {
		offer(e.checked, nil)
	}
	return nil
}

// offer never waits. The channels have room for all that one exchange brings.
func offer(to chan<- error, err error) {
	select {
	case to <- err:
	default:
	}
}

func (e *exchanger) speak(number uint64, running int) {
	message := binary.BigEndian.AppendUint64(make([]byte, floorMessage-8), number)
	message = append(message, e.key.Sign(message)...)
	err := e.votes.Commit([][]byte{message})
	for i := 1; i < running && err == nil; i++ {
		e.links.Send((e.self+i)%running, transport.Votes, message)
	}
	offer(e.checked, err)
}

func await(ctx context.Context, events <-chan error, count int) error {
	ctx, cancel := context.WithTimeoutCause(ctx, linkTimeout, errors.New("the members did not all answer while the floor was measured"))
	defer cancel()
	for range count {
		select {
		case err := <-events:
			if err != nil {
				return err
			}
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	return nil
}

// floor returns the median time of such exchanges, in milliseconds, among a run's members and
// with its link delays. It makes them for a tenth of the run's duration, all in this process.
func floor(ctx context.Context, config Config) (median float64, err error) {
	dir, err := os.MkdirTemp(config.Dir, "verdict-floor-")
	if err != nil {
		return 0, err
	}
	running := config.Members - config.Down
	linked, checked := make(chan error, running*running), make(chan error, running*running)
	members, err := openExchangers(config, dir, linked, checked)
	var speaking sync.WaitGroup
	defer func() {
		speaking.Wait()
		for _, e := range members {
			err = errors.Join(err, e.links.Close(), e.votes.Close())
		}
		err = errors.Join(err, os.RemoveAll(dir))
	}()
	if err != nil {
		return 0, err
	}
	for _, e := range members {
		e.links.Start()
	}
	err = await(ctx, linked, running*(running-1))

	var took histogram
	for end := time.Now().Add(config.Duration / warmUp); err == nil && (took.count < 3 || time.Now().Before(end)); {
		began, number := time.Now(), took.count
		for _, e := range members {
			speaking.Go(func() { e.speak(number, running) })
		}
		err = await(ctx, checked, running*running)
		took.add(time.Since(began))
	}
	return milliseconds(took.quantile(0.5)), err
}

// openExchangers returns those that it has opened, also after an error.
func openExchangers(config Config, dir string, linked, checked chan<- error) (members []*exchanger, err error) {
	scheme := config.Scheme
	if scheme == roster.BLSThreshold {
		scheme = roster.Ed25519 // which signs its vote batches
	}
	if err := home.Testnet(dir, home.TestnetOptions{Members: config.Members, Scheme: scheme}); err != nil {
		return nil, err
	}
	for i, folder := range home.MemberDirs(dir, config.Members-config.Down) {
		e := &exchanger{self: i, linked: linked, checked: checked}
		if err := e.open(config, folder); err != nil {
			return members, err
		}
		members = append(members, e)
	}
	return members, nil
}

func (e *exchanger) open(config Config, folder string) error {
	h, err := home.Load(folder)
	if err != nil {
		return err
	}
	rules, err := h.Roster.Rules()
	if err != nil {
		return err
	}
	e.key, e.verifier = h.Key, rules.Verifier
	if e.votes, err = wal.Open(disk.OS, filepath.Join(h.DataDir(), home.VotesFolder), func([]byte) error { return nil }); err != nil {
		return err
	}
	links := transport.Config{Roster: h.Roster, Self: e.self, Key: h.Key, Handler: e}
	if config.Delay != nil {
		links.Delay = func(peer int) time.Duration { return config.Delay(e.self, peer) }
	}
	if links.Listener, err = net.Listen("tcp", h.Roster.Members[e.self].Address); err == nil {
		e.links, err = transport.New(links)
	}
	if err != nil {
		return errors.Join(err, e.votes.Close())
	}
	return nil
}
