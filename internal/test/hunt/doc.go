// Package hunt holds the tests that run random models under random schedules, and compare every result with the
// sequential engine's. A seed gives the model, the options and the schedule, so a failure can be had again:
//
//	go test ./internal/test/hunt -run Testbed -first SEED -seeds 1
package hunt
