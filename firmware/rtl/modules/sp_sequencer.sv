// Runs the program once for each waiting frame, one step a cycle and without ever stalling: the
// generator has already placed idle jobs wherever a result would not be ready in time.
//
// A job walks consecutive rows of activations and weights. One that emits then sends its sums off,
// a word a cycle from the cycle after its last step, while the following jobs run.

`default_nettype none

module sp_sequencer #(
    parameter int JOBS            = 2,
    parameter int STEP_BITS       = 1,
    parameter int READ_ROW_BITS   = 1,
    parameter int WRITE_ROW_BITS  = 1,
    parameter int WEIGHT_ROW_BITS = 1,
    parameter int BIAS_ROW_BITS   = 1,
    parameter int WORD_COUNT_BITS = 1,
    parameter int QUEUE_BITS      = 1,
    parameter bit PROTECT         = 1'b0,
    parameter     PROGRAM         = 0     // JOBS job_t, the first in the highest bits
) (
    input  wire                       clk_i,
    input  wire                       rst_ni,
    input  wire                       run_i,
    input  wire [       QUEUE_BITS:0] received_i,
    output wire [       QUEUE_BITS:0] started_o,

    output wire                       step_o,
    output wire                       from_frame_o,
    output wire [     QUEUE_BITS-1:0] frame_slot_o,
    output wire [                2:0] digit_o,
    output wire [  READ_ROW_BITS-1:0] read_row_o,
    output wire [WEIGHT_ROW_BITS-1:0] weight_row_o,
    output wire                       clear_o,
    output wire                       next_digit_o,
    output wire                       capture_o,

    output wire                       word_o,
    output wire [  BIAS_ROW_BITS-1:0] bias_row_o,
    output wire [ WRITE_ROW_BITS-1:0] write_row_o,
    output wire                       lifted_o,
    output wire                       is_signed_o,
    output wire [                4:0] code_bits_o,
    output wire                       is_output_o,
    output wire                       ends_event_o
);

  typedef struct packed {
    logic                      emits;
    logic                      ends_event;
    logic                      is_output;
    logic                      lifted;
    logic                      is_signed;
    logic [4:0]                code_bits;
    logic [WORD_COUNT_BITS-1:0] more_words;
    logic [BIAS_ROW_BITS-1:0]  bias_row;
    logic [WRITE_ROW_BITS-1:0] write_row;
  } emission_t;

  // All zeros is one idle cycle.
  typedef struct packed {
    logic                       starts_event;
    logic                       multiplies;
    logic                       from_frame;
    logic                       next_digit;
    logic [2:0]                 digit;
    logic [STEP_BITS-1:0]       more_steps;
    logic [READ_ROW_BITS-1:0]   read_row;
    logic [WEIGHT_ROW_BITS-1:0] weight_row;
    emission_t                  emission;
  } job_t;

  job_t addressed_job;
  localparam int JOB_BITS = $bits(addressed_job);
  localparam int COUNTER_BITS = $clog2(JOBS);

  typedef struct packed {
    logic [COUNTER_BITS-1:0] counter;
    job_t                    fetched;
    job_t                    job;
    logic                    mid_job;
    logic                    more_steps;  // job.more_steps != 0, kept ready: it steers every other bit
    emission_t               emission;
    logic [QUEUE_BITS:0]     started;
  } state_t;

  if (JOBS < 2 || $bits(PROGRAM) != JOBS * JOB_BITS) begin : g_bad_program
    $error("sp_sequencer: PROGRAM must hold JOBS jobs, at least two");
  end

  state_t d, q;
  sp_state #(.WIDTH($bits(q)), .PROTECT(PROTECT)) u_state (.clk_i, .rst_ni, .d_i(d), .q_o(q));

  // Constants, not a memory: nothing here can be upset or needs loading.
  wire [JOB_BITS-1:0] jobs[JOBS];
  for (genvar n = 0; n < JOBS; n++) begin : g_job
    assign jobs[n] = PROGRAM[(JOBS-1-n)*JOB_BITS+:JOB_BITS];
  end

  assign addressed_job = jobs[q.counter];
  wire may_start = run_i && received_i != q.started;

  always_comb begin
    d = q;

    d.mid_job = q.more_steps;
    if (q.more_steps) begin
      d.job.more_steps = q.job.more_steps - 1'b1;
      d.job.read_row = q.job.read_row + 1'b1;
      d.job.weight_row = q.job.weight_row + 1'b1;
      d.more_steps = q.job.more_steps != STEP_BITS'(1);
    end else if (q.fetched.starts_event && !may_start) begin
      d.job.multiplies = 1'b0;
      d.job.emission.emits = 1'b0;
    end else begin
      d.job = q.fetched;
      d.more_steps = q.fetched.more_steps != '0;
      d.fetched = addressed_job;
      d.counter = q.counter == COUNTER_BITS'(JOBS - 1) ? '0 : q.counter + 1'b1;
      if (q.fetched.starts_event) d.started = q.started + 1'b1;
    end

    if (capture_o) begin
      d.emission = q.job.emission;
    end else if (q.emission.more_words != '0) begin
      d.emission.more_words = q.emission.more_words - 1'b1;
      d.emission.bias_row = q.emission.bias_row + 1'b1;
      d.emission.write_row = q.emission.write_row + 1'b1;
    end else begin
      d.emission.emits = 1'b0;
    end
  end

  assign started_o = q.started;

  assign step_o = q.job.multiplies;
  assign from_frame_o = q.job.from_frame;
  assign frame_slot_o = q.started[QUEUE_BITS-1:0] - 1'b1;
  assign digit_o = q.job.digit;
  assign read_row_o = q.job.read_row;
  assign weight_row_o = q.job.weight_row;
  // Clearing while idle keeps the accumulators from switching.
  assign clear_o = !q.job.multiplies || (!q.mid_job && !q.job.next_digit);
  assign next_digit_o = !q.mid_job && q.job.next_digit;
  assign capture_o = q.job.emission.emits && !q.more_steps;

  assign word_o = q.emission.emits;
  assign bias_row_o = q.emission.bias_row;
  assign write_row_o = q.emission.write_row;
  assign lifted_o = q.emission.lifted;
  assign is_signed_o = q.emission.is_signed;
  assign code_bits_o = q.emission.code_bits;
  assign is_output_o = q.emission.is_output;
  assign ends_event_o = q.emission.emits && q.emission.ends_event && q.emission.more_words == '0;

`ifndef SYNTHESIS
  always_ff @(posedge clk_i) begin
    if (rst_ni && capture_o) assert (q.emission.more_words == '0);
  end
`endif

endmodule

`default_nettype wire
