package node

import (
	"context"
	"time"
)

// request makes a call into the member, and waits until the member hands its answer to the
// function that the call is given. An error of the call itself means that no answer follows.
func request[Answer any](ctx context.Context, n *Node, call func(now time.Duration, answer func(Answer, error)) error) (Answer, error) {
	var none Answer
	if n.running.Err() != nil {
		return none, n.stopped()
	}
	if err := ctx.Err(); err != nil {
		return none, err // nothing has changed
	}
	// The member may answer after the caller has given up, so these are read only once it has.
	var result Answer
	var refusal error
	answered := make(chan struct{})
	err := call(n.lock(), func(answer Answer, err error) {
		result, refusal = answer, err
		close(answered)
	})
	n.unlock()
	if err == nil {
		err = n.await(ctx, answered)
	}
	if err != nil {
		return none, n.explain(err)
	}
	return result, refusal
}

// record is request for a call whose only answer is whether the log has taken its record.
func (n *Node) record(ctx context.Context, call func(now time.Duration, answer func(error)) error) error {
	_, err := request(ctx, n, func(now time.Duration, answer func(struct{}, error)) error {
		return call(now, func(err error) { answer(struct{}{}, err) })
	})
	return err
}
