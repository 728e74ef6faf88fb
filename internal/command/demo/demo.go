// Package demo walks a real cluster of four members through its main cases.
package demo

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/cluster"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/server/daemon"
	"github.com/verdict-bft/verdict/internal/setup/home"
)

const (
	members = 4
	last    = members - 1 // the member that goes down
	// timeout is many times what the demo takes on a busy machine.
	timeout   = time.Minute
	readyPoll = 5 * time.Millisecond
)

// The questions.
const (
	unanimous = "commit-order"
	split     = "commit-refund"
	missed    = "commit-transfer"
)

// Step is one thing that the demo did, and what it saw.
type Step struct {
	Title string   `json:"title"`
	Lines []string `json:"lines"`
	// Decision is what the step's members agreed on, if it asked a question.
	Decision *client.Decision `json:"decision,omitempty"`
	// Poll is the closed poll, if the step held one.
	Poll *client.Poll `json:"poll,omitempty"`
}

func (s *Step) say(format string, args ...any) {
	s.Lines = append(s.Lines, fmt.Sprintf(format, args...))
}

type demo struct {
	dir     string
	daemons [members]*daemon.Daemon
	clients [members]*client.Client
	decided map[string]bool
}

// Run makes a cluster in a temporary folder, and shows each step as it ends.
// It removes the folder before it returns.
func Run(ctx context.Context, show func(Step)) (err error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	d := demo{decided: map[string]bool{}}
	if d.dir, err = os.MkdirTemp("", "verdict-demo-"); err != nil {
		return err
	}
	defer func() {
		for i := range members {
			err = errors.Join(err, d.stop(i))
		}
		err = errors.Join(err, os.RemoveAll(d.dir))
	}()

	for _, step := range []struct {
		title string
		run   func(context.Context, *Step) error
	}{
		{"Four members start, each with its own key, disk and TLS links", d.startAll},
		{"A unanimous question", d.askUnanimous},
		{"A split question", d.askSplit},
		{"A poll counts votes, so it is the tool for approvals", d.holdPoll},
		{"One member is down", d.askWithOneDown},
		{"It restarts and catches up", d.catchUp},
		{"Its certificate is checked offline, with cluster.toml alone", d.checkCertificate},
	} {
		s := Step{Title: step.title}
		if err := step.run(ctx, &s); err != nil {
			return fmt.Errorf("%s: %w", step.title, err)
		}
		show(s)
	}
	return nil
}

func (d *demo) start(i int) error {
	dir := home.MemberDir(d.dir, i)
	token, _, err := home.LoadTokens(dir)
	if err != nil {
		return err
	}
	if d.daemons[i], err = daemon.Start(dir, slog.New(slog.DiscardHandler)); err != nil {
		return err
	}
	d.clients[i], err = client.New(d.daemons[i].URL(), token)
	return err
}

func (d *demo) stop(i int) error {
	if d.clients[i] != nil {
		d.clients[i].CloseIdleConnections()
	}
	if d.daemons[i] == nil {
		return nil
	}
	return d.daemons[i].Close()
}

func (d *demo) startAll(ctx context.Context, s *Step) error {
	if err := home.Testnet(d.dir, home.TestnetOptions{Members: members}); err != nil {
		return err
	}
	for i := range members {
		if err := d.start(i); err != nil {
			return err
		}
	}
	for i := 0; i < members; {
		status, err := d.clients[i].Status(ctx)
		if err != nil {
			return err
		}
		if !allLinksUp(status) {
			time.Sleep(readyPoll)
			continue
		}
		if i++; i == members {
			s.say("Any %d make a quorum, so %d may crash or lie.", status.Quorum, members-status.Quorum)
		}
	}
	return nil
}

func allLinksUp(status client.Status) bool {
	for _, peer := range status.Peers {
		if !peer.Connected {
			return false
		}
	}
	return true
}

func (d *demo) askUnanimous(ctx context.Context, s *Step) error {
	return d.ask(ctx, s, unanimous, true, true, true, true)
}

func (d *demo) askSplit(ctx context.Context, s *Step) error {
	err := d.ask(ctx, s, split, true, false, true, false)
	s.say("Either value could have won: this is agreement, not a majority vote.")
	return err
}

func (d *demo) askWithOneDown(ctx context.Context, s *Step) error {
	if err := d.stop(last); err != nil {
		return err
	}
	s.say("node%d has stopped.", last)
	return d.ask(ctx, s, missed, false, false, false)
}

// ask has member i propose values[i], and checks that they all decide alike.
func (d *demo) ask(ctx context.Context, s *Step, name string, values ...bool) error {
	decisions, errs := make([]client.Decision, len(values)), make([]error, len(values))
	proposals := make([]string, len(values))
	start := time.Now()
	var calls sync.WaitGroup
	for i, value := range values {
		proposals[i] = fmt.Sprintf("node%d %s", i, vote.Word(value))
		calls.Go(func() {
			if errs[i] = d.clients[i].Propose(ctx, name, value); errs[i] == nil {
				decisions[i], errs[i] = d.clients[i].Wait(ctx, name)
			}
		})
	}
	calls.Wait()
	if err := errors.Join(errs...); err != nil {
		return err
	}
	for _, other := range decisions {
		if other.Value != decisions[0].Value {
			return fmt.Errorf("the members disagree: %v", decisions)
		}
	}
	s.Decision, d.decided[name] = &decisions[0], decisions[0].Value
	s.say("Proposals for %q: %s.", name, strings.Join(proposals, ", "))
	s.say("All %d decided %s, in %s.", len(values), vote.Word(s.Decision.Value), since(start))
	return nil
}

func (d *demo) catchUp(ctx context.Context, s *Step) error {
	start := time.Now()
	if err := d.start(last); err != nil {
		return err
	}
	decision, err := d.clients[last].Wait(ctx, missed)
	if err != nil {
		return err
	}
	if decision.Value != d.decided[missed] {
		return fmt.Errorf("node%d learned the wrong value", last)
	}
	s.Decision = &decision
	s.say("node%d never proposed for %q. It learned %s from its peers, in %s.", last, missed, vote.Word(decision.Value), since(start))
	return nil
}

func (d *demo) checkCertificate(ctx context.Context, s *Step) error {
	certified, err := d.clients[last].Certified(ctx, missed)
	if err != nil {
		return err
	}
	c, err := cluster.Load(home.ClusterPath(d.dir))
	if err != nil {
		return err
	}
	claim := cluster.Decision(certified)
	if err := c.Verify(claim); err != nil {
		return err
	}
	s.say("Valid: %d bytes prove that %q was decided %s in round %d.", len(claim.Certificate), claim.Name, vote.Word(claim.Value), claim.Round)

	claim.Value = !claim.Value
	refusal := c.Verify(claim)
	if refusal == nil {
		return errors.New("the certificate also proves the other value")
	}
	s.say("Changed to %s, it is refused: %v.", vote.Word(claim.Value), refusal)
	return nil
}

func since(start time.Time) string { return fmt.Sprintf("%.1f ms", time.Since(start).Seconds()*1000) }
