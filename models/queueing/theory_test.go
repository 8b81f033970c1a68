package queueing

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"
)

// erlangWait is the mean wait of an M/M/c queue, by Erlang's B recursion and his C formula.
func erlangWait(rate, service float64, servers int) float64 {
	offered, blocked := rate*service, 1.0
	for k := 1; k <= servers; k++ {
		blocked = offered * blocked / (float64(k) + offered*blocked)
	}
	load := offered / float64(servers)
	return blocked / (1 - load*(1-blocked)) * service / (float64(servers) - offered)
}

func TestMM1(t *testing.T) {
	r := run(t, fromText(t, "end = 5e5\nstation = [{name = 'q', service = 1}]\nclass = [{rate = 0.6}]"), sequential)
	near(t, r, "stations.q.utilization", 0.6, 0.01)
	near(t, r, "stations.q.throughput", 0.6, 0.01)
	near(t, r, "stations.q.mean_jobs", 0.6/0.4, 0.03)
	near(t, r, "stations.q.mean_waiting", 0.36/0.4, 0.04)
	near(t, r, "network.mean_jobs", 0.6/0.4, 0.03)
	// The response time is exponential.
	near(t, r, "network.mean_response", 1/0.4, 0.03)
	near(t, r, "network.p50_response", math.Log(2)/0.4, 0.03)
	near(t, r, "network.p95_response", math.Log(20)/0.4, 0.04)
}

func TestMMcUnderEveryDiscipline(t *testing.T) {
	for _, discipline := range []string{"fifo", "priority", "preemptive"} {
		// The order of service does not change the mean over all jobs.
		r := run(t, fromText(t, fmt.Sprintf(`end = 1e5
			station = [{name = 'q', service = 1.5, servers = 4, discipline = %q}]
			class = [{name = 'a', rate = 1}, {name = 'b', rate = 1, priority = 1}]`, discipline)), sequential)
		near(t, r, "stations.q.utilization", 0.75, 0.01)
		near(t, r, "stations.q.mean_response", 1.5+erlangWait(2, 1.5, 4), 0.03)
		if discipline == "preemptive" { // the urgent class has the servers as if to itself
			near(t, r, "classes.a.mean_response", 1.5+erlangWait(1, 1.5, 4), 0.015)
		}
	}
}

func TestMD1(t *testing.T) {
	r := run(t, fromText(t, "end = 2e5\nstation = [{name = 'q', service = 1, distribution = 'constant'}]\nclass = [{rate = 0.6}]"), sequential)
	near(t, r, "network.mean_response", 1+0.6/(2*0.4), 0.02) // Pollaczek and Khinchine
}

func TestPriorityFormulas(t *testing.T) {
	rates, means := []float64{0.4, 0.2, 0.15}, []float64{0.5, 1, 2}
	for _, discipline := range []string{"priority", "preemptive"} {
		// With constant times, a job that restarted and did not resume would show.
		for distribution, secondMoment := range map[string]float64{"exponential": 2, "constant": 1} {
			r := run(t, fromText(t, fmt.Sprintf(`end = 4e5
				station = [{name = 'q', service = 1, class_service = {0 = 0.5, 2 = 2}, discipline = %q, distribution = %q}]
				class = [{name = '2', rate = 0.15, priority = 7}, {name = '0', rate = 0.4, priority = -1}, {name = '1', rate = 0.2}]`,
				discipline, distribution)), sequential)
			residual := func(classes int) (sum float64) {
				for k := range classes {
					sum += rates[k] * secondMoment * means[k] * means[k] / 2
				}
				return sum
			}
			above := 0.0 // the load of the more urgent classes
			for k := range rates {
				through := above + rates[k]*means[k]
				want := means[k] + residual(len(rates))/((1-above)*(1-through)) // Cobham
				if discipline == "preemptive" {
					want = means[k]/(1-above) + residual(k+1)/((1-above)*(1-through))
				}
				near(t, r, fmt.Sprintf("classes.%d.mean_response", k), want, 0.04)
				above = through
			}
		}
	}
}

func TestJacksonNetwork(t *testing.T) {
	r := run(t, fromText(t, `end = 2e5
		warmup = 100
		transit = 0.25
		station = [
			{name = '0', service = 0.4, routes = {1 = 0.5, 2 = 0.3, exit = 0.2}},
			{name = '1', service = 1.2, servers = 2, routes = {0 = 0.2, 1 = 0.1, exit = 0.7}},
			{name = '2', service = 0.7, routes = {0 = 0.3, 1 = 0.2, exit = 0.5}}]
		class = [{name = 'a', rate = 0.8}, {name = 'b', rate = 0.3, start = '2'}]`), sequential)
	var rates mat.VecDense // the traffic equations: (I − Pᵀ) rates = arrivals
	if err := rates.SolveVec(mat.NewDense(3, 3, []float64{1, -0.2, -0.3, -0.5, 0.9, -0.2, -0.3, 0, 1}), mat.NewVecDense(3, []float64{0.8, 0, 0.3})); err != nil {
		t.Fatal(err)
	}
	jobs := (mat.Sum(&rates) - 1.1) * 0.25 // in transit
	for i, service := range []float64{0.4, 1.2, 0.7} {
		rate := rates.AtVec(i)
		here := rate * (service + erlangWait(rate, service, 1+i%2))
		near(t, r, fmt.Sprintf("stations.%d.throughput", i), rate, 0.01)
		near(t, r, fmt.Sprintf("stations.%d.mean_jobs", i), here, 0.03)
		jobs += here
	}
	near(t, r, "network.throughput", 1.1, 0.01)
	near(t, r, "network.visit_rate", mat.Sum(&rates), 0.01)
	near(t, r, "network.mean_jobs", jobs, 0.02)
	near(t, r, "network.mean_response", jobs/1.1, 0.02)
}

func TestMeanValueAnalysis(t *testing.T) {
	r := run(t, fromText(t, `end = 5e4
		warmup = 100
		station = [
			{name = 'users', service = 5, servers = inf, routes = {cpu = 1}},
			{name = 'cpu', service = 0.1, routes = {fast = 0.5, slow = 0.25, exit = 0.25}},
			{name = 'fast', service = 0.15, routes = {cpu = 1}},
			{name = 'slow', service = 0.45, routes = {cpu = 1}}]
		class = [{jobs = 12}]`), sequential)
	demands, queues := [3]float64{4 * 0.1, 2 * 0.15, 1 * 0.45}, [3]float64{}
	var throughput float64
	for jobs := 1.0; jobs <= 12; jobs++ {
		cycle := 5.0
		for i := range queues {
			cycle += demands[i] * (1 + queues[i])
		}
		throughput = jobs / cycle
		for i := range queues {
			queues[i] = throughput * demands[i] * (1 + queues[i])
		}
	}
	near(t, r, "network.mean_jobs", 12, 0)
	near(t, r, "network.throughput", throughput, 0.01)
	near(t, r, "network.mean_response", 12/throughput, 0.01)
	near(t, r, "stations.users.mean_jobs", 5*throughput, 0.015)
	for i, name := range []string{"cpu", "fast", "slow"} {
		near(t, r, "stations."+name+".mean_jobs", queues[i], 0.03)
		near(t, r, "stations."+name+".utilization", throughput*demands[i], 0.015)
	}
}

func TestGeneratedNetworks(t *testing.T) {
	options := sequential
	options.End, options.Warmup = 5000, 200
	// Among equal stations every spread of the jobs is equally likely.
	closed := run(t, Model.Defaults(), options)
	near(t, closed, "network.utilization", 256.0/(256+64-1), 0.01)

	open := run(t, with(func(p *Params) {
		p.Stations, p.Servers, p.Load, p.Discipline, p.Urgent = 27, 2, 0.6, "preemptive", 0.25
	}), options)
	near(t, open, "network.utilization", 0.6, 0.025)
	near(t, open, "network.mean_response", 10*(1+erlangWait(1.2, 1, 2)), 0.04)
	near(t, open, "classes.urgent.mean_response", 10*(1+erlangWait(0.3, 1, 2)), 0.04)
}
