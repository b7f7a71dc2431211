// Runs the program for one event at a time, one step a cycle and without ever stalling: the
// generator has already placed idle jobs wherever a result would not be ready in time.
//
// A job walks consecutive rows of activations and weights. One that emits then sends its sums off,
// a word a cycle from the cycle after its last step, while the following jobs run.

`default_nettype none

module sp_program #(
    parameter int JOBS            = 2,
    parameter int STEP_BITS       = 1,
    parameter int READ_ROW_BITS   = 1,
    parameter int WRITE_ROW_BITS  = 1,
    parameter int WEIGHT_ROW_BITS = 1,
    parameter int BIAS_ROW_BITS   = 1,
    parameter int WORD_COUNT_BITS = 1,
    parameter int QUEUE_BITS      = 1,
    parameter bit UPPER_HALF      = 1'b0,  // its activations lie in the upper half of their memory
    parameter bit PROTECT         = 1'b0,
    parameter     PROGRAM         = 0     // JOBS job_t, the first in the highest bits
) (
    input  wire                       clk_i,
    input  wire                       rst_ni,
    input  wire                       may_start_i,
    input  wire [     QUEUE_BITS-1:0] frame_slot_i,  // of the event that may start
    output wire                       starts_o,      // its first step is in the next cycle

    output wire                       step_o,        // reads weight_row_o
    output wire [WEIGHT_ROW_BITS-1:0] weight_row_o,
    output sp_types::issue_t          issue_o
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
    logic [QUEUE_BITS-1:0]   frame_slot;
  } state_t;

`ifndef ALTERA_RESERVED_QIS
  if (JOBS < 2 || $bits(PROGRAM) != JOBS * JOB_BITS) begin : g_bad_program
    $error("sp_program: PROGRAM must hold JOBS jobs, at least two");
  end
`endif

  state_t d, q;
  sp_state #(.WIDTH($bits(q)), .PROTECT(PROTECT)) u_state (.clk_i, .rst_ni, .d_i(d), .q_o(q));

  // Constants, not a memory: nothing here can be upset or needs loading.
  wire [JOB_BITS-1:0] jobs[JOBS];
  genvar n;
  generate
    for (n = 0; n < JOBS; n++) begin : g_job
      assign jobs[n] = PROGRAM[(JOBS-1-n)*JOB_BITS+:JOB_BITS];
    end
  endgenerate

  assign addressed_job = jobs[q.counter];
  wire capture = q.job.emission.emits && !q.more_steps;
  assign starts_o = !q.more_steps && q.fetched.starts_event && may_start_i;

  always_comb begin
    d = q;

    d.mid_job = q.more_steps;
    if (q.more_steps) begin
      d.job.more_steps = q.job.more_steps - 1'b1;
      d.job.read_row = q.job.read_row + 1'b1;
      d.job.weight_row = q.job.weight_row + 1'b1;
      d.more_steps = q.job.more_steps != STEP_BITS'(1);
    end else if (q.fetched.starts_event && !may_start_i) begin
      d.job.multiplies = 1'b0;
      d.job.emission.emits = 1'b0;
    end else begin
      d.job = q.fetched;
      d.more_steps = q.fetched.more_steps != '0;
      d.fetched = addressed_job;
      d.counter = q.counter == COUNTER_BITS'(JOBS - 1) ? '0 : q.counter + 1'b1;
    end
    if (!q.more_steps && q.fetched.starts_event) d.frame_slot = frame_slot_i;

    if (capture) begin
      d.emission = q.job.emission;
    end else if (q.emission.more_words != '0) begin
      d.emission.more_words = q.emission.more_words - 1'b1;
      d.emission.bias_row = q.emission.bias_row + 1'b1;
      d.emission.write_row = q.emission.write_row + 1'b1;
    end else begin
      d.emission.emits = 1'b0;
    end
  end

  assign step_o = q.job.multiplies;
  assign weight_row_o = q.job.weight_row;

  always_comb begin
    issue_o = '0;
    issue_o.from_frame = q.job.from_frame;
    issue_o.frame_slot[QUEUE_BITS-1:0] = q.frame_slot;
    issue_o.digit = q.job.digit;
    issue_o.read_row[READ_ROW_BITS-1:0] = q.job.read_row;
    if (UPPER_HALF && !q.job.from_frame) issue_o.read_row[WRITE_ROW_BITS-1] = 1'b1;
    // Clearing while idle keeps the accumulators from switching.
    issue_o.clear = !q.job.multiplies || (!q.mid_job && !q.job.next_digit);
    issue_o.next_digit = !q.mid_job && q.job.next_digit;
    issue_o.capture = capture;

    issue_o.word = q.emission.emits;
    issue_o.bias_row[BIAS_ROW_BITS-1:0] = q.emission.bias_row;
    issue_o.write_row[WRITE_ROW_BITS-1:0] = q.emission.write_row;
    if (UPPER_HALF && !q.emission.is_output) issue_o.write_row[WRITE_ROW_BITS-1] = 1'b1;
    issue_o.lifted = q.emission.lifted;
    issue_o.is_signed = q.emission.is_signed;
    issue_o.code_bits = q.emission.code_bits;
    issue_o.is_output = q.emission.is_output;
    issue_o.ends_event = q.emission.emits && q.emission.ends_event && q.emission.more_words == '0;
  end

`ifndef SYNTHESIS
  always_ff @(posedge clk_i) begin
    if (rst_ni && capture) assert (q.emission.more_words == '0);
  end
`endif

endmodule

`default_nettype wire
