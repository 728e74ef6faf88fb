package api

import (
	"errors"
	"fmt"
)

// ErrAppStopped marks a call that needs a state machine which the member no longer serves.
var ErrAppStopped = errors.New("the state machine has stopped")

// ErrDiverged is ErrAppStopped for a state that is not like the other members'.
var ErrDiverged = fmt.Errorf("%w, because it has diverged", ErrAppStopped)
