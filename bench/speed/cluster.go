package main

import (
	"fmt"
	"strconv"
)

// simulatedCluster measures weak scaling on the testbed: each further machine brings its own LPs and entities.
// A case is named by its entities for each LP and its network, as in "1024 tcp".
func (b *bench) simulatedCluster() error {
	const lpsEach = 64
	table("Entities per LP", "Network", "Machines", "M events/s", "Efficiency", "Rolled back", "Waiting", "Round, µs")
	for _, entities := range []int{1024, 128} {
		simulate := func(machines int, network string) (sample, error) {
			model := standard
			model.entities, model.end = machines*lpsEach*entities, float64(12*1024/entities) // some 11,000 events in each LP
			// Without a limit, the simulated LPs would have to share this one machine's memory.
			return b.run(model.args(), "--work", "1us", "--backend", "testbed", "-n", strconv.Itoa(machines*lpsEach), "--memory", "2GiB",
				"--costs", fmt.Sprintf("server,%s,machines=%d", network, machines))()
		}
		one, err := simulate(1, "tcp")
		if err != nil {
			return err
		}
		printCluster(entities, "", 1, one, one)
		for _, network := range []string{"infiniband", "tcp"} {
			most := 16
			if entities == 128 && network == "tcp" {
				most = 4 // 16 collapse, and take longer to simulate than a run may
			}
			for machines := 4; machines <= most && b.chosen(fmt.Sprint(entities, " ", network)); machines *= 4 {
				s, err := simulate(machines, network)
				if err != nil {
					return err
				}
				printCluster(entities, network, machines, s, one)
			}
		}
	}
	return nil
}

func printCluster(entities int, network string, machines int, s, one sample) {
	rate := s.Committed / s.VirtualSeconds
	fmt.Printf("| %d | %s | %d | %.0f | %.0f%% | %.1f%% | %.0f%% | %.0f |\n", entities, network, machines, rate/1e6,
		100*rate/float64(machines)/(one.Committed/one.VirtualSeconds), 100*(1-s.Committed/s.Executed), 100*s.waiting(), 1e6*s.VirtualSeconds/s.Reducer.Cycles)
}
