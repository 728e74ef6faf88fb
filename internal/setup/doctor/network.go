package doctor

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/setup/roster"
	"github.com/verdict-bft/verdict/internal/transport"
)

const (
	probeTimeout   = 5 * time.Second
	parallelProbes = 64
)

func (e *examination) checkListeners(h *home.Home, running bool) {
	const check = "listeners"
	before, settings := len(e.report), h.Settings
	if address := h.Entry.Address; home.IsLoopback(settings.PeerListen) && !home.IsLoopback(address) {
		_, port, _ := roster.SplitAddress(settings.PeerListen)
		e.warn(check, fmt.Sprintf("peers dial %s, but the member listens only on %s", address, settings.PeerListen),
			fmt.Sprintf(`unless a proxy forwards to that, set peer_listen = "0.0.0.0:%d" in %s`, port, home.SettingsFile))
	}
	if !home.IsLoopback(settings.APIListen) && settings.APITLSCert == "" {
		e.warn(check, fmt.Sprintf("the API listens on %s without TLS, so its tokens cross the network in the clear", settings.APIListen),
			"set api_tls_cert and api_tls_key in "+home.SettingsFile+", or listen on loopback")
	}
	if !running {
		// The first stays open, so that two settings with one port clash here too.
		for _, listen := range [][2]string{{"peer_listen", settings.PeerListen}, {"api_listen", settings.APIListen}} {
			listener, err := net.Listen("tcp", listen[1])
			if err != nil {
				e.problem(check, err, fmt.Sprintf("free that port, or change %s in %s", listen[0], home.SettingsFile))
				continue
			}
			defer listener.Close()
		}
	}
	if len(e.report) == before {
		e.ok(check, "peers on %s, API on %s", settings.PeerListen, settings.APIListen)
	}
}

// CountPeers returns how many of a member's peers answer as members of its cluster.
func CountPeers(ctx context.Context, h *home.Home) (answering int) {
	for i, err := range probeAll(ctx, h, false) {
		if i != h.Self && err == nil {
			answering++
		}
	}
	return answering
}

func probeAll(ctx context.Context, h *home.Home, selfToo bool) []error {
	members := h.Roster.Members
	results := make([]error, len(members))
	var group errgroup.Group
	group.SetLimit(parallelProbes)
	for i := range members {
		if i != h.Self || selfToo {
			group.Go(func() error {
				ctx, cancel := context.WithTimeout(ctx, probeTimeout)
				defer cancel()
				results[i] = transport.Probe(ctx, h.Roster, h.Self, h.Key, i)
				return nil
			})
		}
	}
	_ = group.Wait() // errors are in results
	return results
}

func (e *examination) checkPeers(ctx context.Context, h *home.Home, running bool) {
	members, results := h.Roster.Members, probeAll(ctx, h, running)
	reached := 0
	if h.Self >= 0 {
		reached++
	}
	for i, m := range members {
		switch err := results[i]; {
		case i == h.Self && err != nil:
			e.warn("own address", err.Error(), "ask a peer to run `verdict doctor`, as some routers keep a machine from reaching its own public address")
		case i == h.Self:
		case errors.Is(err, transport.ErrNotAdmitted):
			reached++
			e.warn("peer "+m.Name, err.Error(), "ask its operator to run `verdict members change --add` with this member's entry")
		case err != nil:
			e.problem("peer "+m.Name, err, peerRemedy(err))
		default:
			reached++
			e.ok("peer "+m.Name, "%s answers with the right key and the same cluster", m.Address)
		}
	}
	counted := "members, counting this one,"
	if h.Self < 0 {
		counted = "members"
	}
	detail := fmt.Sprintf("%d of %d %s are within reach, and a decision needs %d", reached, len(members), counted, len(members)-h.Roster.Tolerated())
	if len(members)-reached > h.Roster.Tolerated() {
		e.problem("quorum", errors.New(detail), "mend the peers above")
	} else {
		e.ok("quorum", "%s", detail)
	}
}

func peerRemedy(err error) string {
	if _, ok := errors.AsType[*transport.RemovedError](err); ok {
		return "start this member once, so that it learns of its removal"
	}
	if _, ok := errors.AsType[*transport.MismatchError](err); ok {
		return "check its address, and compare `verdict cluster fingerprint` and `verdict version` with its operator"
	}
	if _, ok := errors.AsType[*net.DNSError](err); ok {
		return "correct its host name in " + home.ClusterFile + ", or its DNS record"
	}
	if errors.Is(err, context.DeadlineExceeded) || errors.Is(err, os.ErrDeadlineExceeded) {
		return "check its address, that it is running, and that the firewalls on the way let TCP through to that port"
	}
	return "ask its operator to start it, with a peer_listen that other machines can reach, and check its address"
}
