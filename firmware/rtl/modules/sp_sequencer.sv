// Runs the program once for each waiting frame, in order.
//
// With OVERLAP, two copies of the program take events in turn, so that one event's steps fill the cycles in
// which the other waits for a layer. The generator has made sure that they never meet if an event starts
// exactly OVERLAP cycles after the one before. An event that misses that cycle waits for all CYCLES.

`default_nettype none

module sp_sequencer #(
    parameter int OVERLAP         = 0,
    parameter int CYCLES          = 2,    // of the whole program; at most 2 * OVERLAP, if that is not 0
    // These are sp_program's.
    parameter int JOBS            = 2,
    parameter int STEP_BITS       = 1,
    parameter int READ_ROW_BITS   = 1,
    parameter int WRITE_ROW_BITS  = 1,
    parameter int WEIGHT_ROW_BITS = 1,
    parameter int BIAS_ROW_BITS   = 1,
    parameter int WORD_COUNT_BITS = 1,
    parameter int QUEUE_BITS      = 1,
    parameter bit PROTECT         = 1'b0,
    parameter     PROGRAM         = 0
) (
    input  wire                        clk_i,
    input  wire                        rst_ni,
    input  wire                        run_i,
    input  wire  [       QUEUE_BITS:0] received_i,
    output wire  [       QUEUE_BITS:0] started_o,

    output wire                        step_o,        // reads weight_row_o
    output wire  [WEIGHT_ROW_BITS-1:0] weight_row_o,
    output sp_types::issue_t           issue_o
);

  localparam int PROGRAMS = OVERLAP > 0 ? 2 : 1, LAST = PROGRAMS - 1;

`ifndef ALTERA_RESERVED_QIS
  if (OVERLAP != 0 && (OVERLAP < 2 || OVERLAP >= CYCLES || CYCLES > 2 * OVERLAP)) begin : g_bad_overlap
    $error("sp_sequencer: OVERLAP must be at least 2, less than CYCLES, and at least half of it");
  end
`endif

  wire [PROGRAMS-1:0] starts, steps;
  wire [PROGRAMS*WEIGHT_ROW_BITS-1:0] weight_rows;
  wire too_soon;
  sp_types::issue_t lower, upper, stepping;
  localparam int ISSUE_BITS = $bits(lower);
  wire [PROGRAMS*ISSUE_BITS-1:0] issues;

  sp_state #(.WIDTH(QUEUE_BITS + 1), .PROTECT(PROTECT)) u_started (
      .clk_i, .rst_ni, .d_i(starts != '0 ? started_o + 1'b1 : started_o), .q_o(started_o)
  );

  genvar n;
  generate
    for (n = 0; n < PROGRAMS; n++) begin : g_program
      wire has_turn = PROGRAMS == 1 || started_o[0] == 1'(n);

      sp_program #(
          .JOBS(JOBS), .STEP_BITS(STEP_BITS), .READ_ROW_BITS(READ_ROW_BITS), .WRITE_ROW_BITS(WRITE_ROW_BITS),
          .WEIGHT_ROW_BITS(WEIGHT_ROW_BITS), .BIAS_ROW_BITS(BIAS_ROW_BITS), .WORD_COUNT_BITS(WORD_COUNT_BITS),
          .QUEUE_BITS(QUEUE_BITS), .UPPER_HALF(n == 1), .PROTECT(PROTECT), .PROGRAM(PROGRAM)
      ) u_program (
          .clk_i, .rst_ni, .may_start_i(run_i && received_i != started_o && has_turn && !too_soon),
          .frame_slot_i(started_o[QUEUE_BITS-1:0]), .starts_o(starts[n]), .step_o(steps[n]),
          .weight_row_o(weight_rows[n*WEIGHT_ROW_BITS+:WEIGHT_ROW_BITS]), .issue_o(issues[n*ISSUE_BITS+:ISSUE_BITS])
      );
    end

    if (OVERLAP > 0) begin : g_overlap
      localparam int BITS = $clog2(CYCLES);
      wire [BITS-1:0] left;  // of the latest event's cycles
      wire [BITS-1:0] next_left = left - BITS'(left != '0);
      wire opens = left <= BITS'(1) || left == BITS'(CYCLES - OVERLAP + 1);

      sp_state #(.WIDTH(1 + BITS), .PROTECT(PROTECT)) u_left (
          .clk_i, .rst_ni, .d_i(starts != '0 ? {1'b1, BITS'(CYCLES - 1)} : {!opens, next_left}), .q_o({too_soon, left})
      );

`ifndef SYNTHESIS
      always_ff @(posedge clk_i) begin
        if (rst_ni) assert (steps != '1 && !(lower.word && upper.word));
      end
`endif
    end else begin : g_one_at_a_time
      assign too_soon = 1'b0;
    end
  endgenerate

  assign lower = issues[0+:ISSUE_BITS];
  assign upper = issues[LAST*ISSUE_BITS+:ISSUE_BITS];
  assign stepping = steps[LAST] ? upper : lower;
  wire unused_word = ^stepping;
  assign step_o = steps != '0;
  assign weight_row_o = weight_rows[(steps[LAST] ? LAST : 0)*WEIGHT_ROW_BITS+:WEIGHT_ROW_BITS];

  // The step and the word of a cycle may belong to different events.
  always_comb begin
    issue_o = upper.word ? upper : lower;
    issue_o.from_frame = stepping.from_frame;
    issue_o.frame_slot = stepping.frame_slot;
    issue_o.digit = stepping.digit;
    issue_o.read_row = stepping.read_row;
    issue_o.clear = stepping.clear;
    issue_o.next_digit = stepping.next_digit;
    issue_o.capture = stepping.capture;
  end

endmodule

`default_nettype wire
