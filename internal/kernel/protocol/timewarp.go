package protocol

// timeWarp never waits.
type timeWarp struct{}

func newTimeWarp(Settings, Place) (Protocol, error) { return timeWarp{}, nil }

func (timeWarp) Decide(*View) Decision { return Decision{Horizon: Forever} }
