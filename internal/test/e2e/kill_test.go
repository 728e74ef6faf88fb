//go:build linux

package e2e

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/client"
)

var (
	kills  = flag.Int("kills", 3, "how many times TestKillsUnderLoad kills some or all members")
	scheme = flag.String("scheme", "ed25519", "the signature scheme of TestKillsUnderLoad")
)

func TestFourProcessesAgreeThroughAKill(t *testing.T) {
	const count, chunk, victim = 1000, 100, 2
	n := startTestnet(t)
	random := rand.New(rand.NewPCG(*seed, 0))
	for sent := 0; sent < count; sent += chunk {
		for i := range members {
			list := proposals(fmt.Sprint("from-", sent), chunk, func(int) bool { return random.IntN(2) == 0 })
			if n.processes[i].running() {
				check(t, n.clients[i].ProposeAll(patient(t), list))
			}
		}
		switch sent {
		case 400:
			n.kill(victim)
		case 700:
			n.awaitDecided(sent+chunk, allBut(victim)...)
			n.start(victim)
		}
	}
	feed := n.checkAgreement(count)[victim]
	for _, value := range []bool{false, true} {
		if !slices.ContainsFunc(feed, func(d client.Certified) bool { return d.Value == value }) {
			t.Errorf("no name was decided %v", value)
		}
	}
}

func TestKillsUnderLoad(t *testing.T) {
	n := startTestnet(t, "--scheme", *scheme)
	pace := gentlePace
	if *kills > 10 {
		pace = briskPace
	}
	l := startLoad(&n.view, pace)
	random := rand.New(rand.NewPCG(*seed, 0))
	for kill := range *kills {
		l.awaitProgress(everyone...)
		n.checkNoEvidence(everyone...)
		// These waits only choose the moment of the kill.
		time.Sleep(time.Duration(random.IntN(20_000)) * time.Microsecond)
		victims := random.Perm(members)[:[]int{1, members, 2, 1, 3}[kill%5]]
		n.kill(victims...)
		switch {
		case kill%3 == 2: // and again, while they recover
			n.launch(victims...)
			time.Sleep(time.Duration(random.IntN(40_000)) * time.Microsecond)
			n.kill(victims...)
		case len(victims) == 1:
			l.awaitProgress(allBut(victims[0])...)
		}
		n.start(victims...)
	}
	l.finish()
}

func TestSIGTERMEndsAMemberCleanly(t *testing.T) {
	n := startTestnet(t)
	l := startLoad(&n.view, gentlePace)
	waiting := make(chan error, 1)
	go func(ctx context.Context) {
		_, err := n.clients[0].Wait(ctx, "never proposed")
		waiting <- err
	}(patient(t))
	l.awaitProgress(everyone...)

	n.stop(0)
	if err := <-waiting; err == nil || errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("a call that was waiting ended with: %v", err)
	}
	l.awaitProgress(allBut(0)...)
	n.stop(allBut(0)...)
	n.start(everyone...)
	l.finish()
}
