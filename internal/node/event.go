package node

// event wakes all who wait for its next occurrence. Its owner's lock guards it.
type event struct{ next chan struct{} }

func (e *event) wait() <-chan struct{} {
	if e.next == nil {
		e.next = make(chan struct{})
	}
	return e.next
}

func (e *event) occur() {
	if e.next != nil {
		close(e.next)
		e.next = nil
	}
}
