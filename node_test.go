package verdict_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/verdict-bft/verdict"
	"github.com/verdict-bft/verdict/internal/setup/home"
)

func createCluster(t *testing.T, members int) []string {
	t.Helper()
	folders, err := verdict.CreateLocalCluster(t.TempDir(), members)
	if err != nil {
		t.Fatal(err)
	}
	return folders
}

func openMember(t *testing.T, folder string) *verdict.Node {
	t.Helper()
	node, err := verdict.Open(folder)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { wantError(t, node.Close(), nil) })
	return node
}

func wantError(t *testing.T, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Fatalf("got the error %v, want %v", got, want)
	}
}

func TestAFeedCursorEndsWithARejoin(t *testing.T) {
	folder := createCluster(t, 1)[0]
	wantError(t, home.Rejoin(folder), nil)
	node := openMember(t, folder)
	wantError(t, node.ProposeAll(t.Context(), []verdict.Proposal{{Name: "a"}, {Name: "b"}}), nil)
	for _, step := range []struct {
		after uint64
		want  error
	}{{1, verdict.ErrInvalid}, {0, nil}, {1, nil}} {
		_, err := node.Decisions(t.Context(), step.after, 1)
		wantError(t, err, step.want)
	}
}

func TestCallsOnAnUndecidedName(t *testing.T) {
	ctx, folder := t.Context(), createCluster(t, 4)[0]
	node := openMember(t, folder)
	_, err := node.Get("x")
	wantError(t, err, verdict.ErrUnknown)
	wantError(t, node.Propose(ctx, "x", true), nil)
	wantError(t, node.Propose(ctx, "x", true), nil)
	_, err = node.Certificate("x")
	wantError(t, err, verdict.ErrPending)

	wantError(t, node.ProposeAll(ctx, []verdict.Proposal{{Name: "y"}, {Name: "x"}}), verdict.ErrConflict)
	wantError(t, node.ProposeAll(ctx, []verdict.Proposal{{Name: "y"}, {Name: "\xff"}}), verdict.ErrInvalid)
	wantError(t, node.ProposeAll(ctx, make([]verdict.Proposal, verdict.MaxProposals+1)), verdict.ErrTooLarge)
	_, err = node.Get("y")
	wantError(t, err, verdict.ErrUnknown)

	ended, cancel := context.WithCancel(ctx)
	cancel()
	_, err = node.Wait(ended, "x")
	wantError(t, err, context.Canceled)
	if s := node.Status(); s.Pending != 1 || s.Ready {
		t.Errorf("the status is %+v", s)
	}
	if _, err := verdict.Open(folder); err == nil || !strings.Contains(err.Error(), "in use") {
		t.Errorf("a second Open gave %v", err)
	}
}

func TestCloseEndsWaitsAndKeepsProposals(t *testing.T) {
	ctx, folder := t.Context(), createCluster(t, 4)[0]
	node := openMember(t, folder)
	waited := make(chan error)
	go func() {
		_, err := node.Wait(ctx, "x")
		waited <- err
	}()
	wantError(t, node.Propose(ctx, "x", true), nil)
	wantError(t, node.Close(), nil)
	wantError(t, <-waited, verdict.ErrClosed)
	<-node.Done()
	wantError(t, node.Err(), nil)
	wantError(t, node.Propose(ctx, "y", true), verdict.ErrClosed)

	wantError(t, openMember(t, folder).Propose(ctx, "x", false), verdict.ErrConflict)
}

func TestTheFeedAndDeadlinesSurviveARestart(t *testing.T) {
	ctx, folder := t.Context(), createCluster(t, 1)[0]
	node := openMember(t, folder)
	wantError(t, node.SetDeadlines(ctx, []verdict.Deadline{{Name: "far", At: time.Now().Add(time.Hour)}}), nil)
	wantError(t, node.Propose(ctx, "early", true), nil)
	first, err := node.Decisions(ctx, 0, 10)
	wantError(t, err, nil)
	wantError(t, node.SetDeadline(ctx, "late", time.Now().Add(50*time.Millisecond)), nil)
	wantError(t, node.Close(), nil)

	node = openMember(t, folder)
	next, err := node.Decisions(ctx, uint64(len(first)), 10)
	wantError(t, err, nil)
	if len(next) != 1 || next[0].Name != "late" || next[0].Value {
		t.Errorf("after the cursor: %v", next)
	}
	if all, err := node.Decisions(ctx, 0, 10); err != nil || !slices.Equal(all, append(first, next...)) || !all[0].Value {
		t.Errorf("from the start: %v, %v", all, err)
	}
	if _, err := node.Get("far"); !errors.Is(err, verdict.ErrUnknown) || node.Status().Deadlines == 0 {
		t.Errorf("the far deadline: %v, %+v", err, node.Status())
	}
}
