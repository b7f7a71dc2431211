// Gives the results of sp_combiner, sooner and with four more multipliers. It takes two pairs of members a
// cycle, all targets follow each other without a gap, and the gain is applied in one step. So an event takes
// TARGETS * STEPS + 11 cycles, where STEPS is half of MEMBERS * (MEMBERS + 1) / 2, rounded up.
// outputs_i must hold until all but those 11 have passed.

`default_nettype none

module sp_pipelined_combiner #(
    parameter int MEMBERS       = 5,
    parameter int TARGETS       = 2,
    parameter int OUTPUT_BITS   = 16,
    parameter int FRACTION_BITS = 11,
    parameter int LOG_OFFSET    = 4649,  // see sp_pair_term
    parameter bit BYPASS        = 1'b0,
    parameter bit PROTECT       = 1'b0
) (
    // As those of sp_combiner.
    input  wire                                      clk_i,
    input  wire                                      rst_ni,
    input  wire                                      start_i,
    input  wire  [MEMBERS*TARGETS*2*OUTPUT_BITS-1:0] outputs_i,
    input  wire  [                  TARGETS*128-1:0] calibration_i,
    input  wire  [                   TARGETS*32-1:0] bypass_i,
    output wire  [                      TARGETS-1:0] valid_o,
    output logic [                             31:0] mean_o,
    output logic [                             47:0] variance_o,
    output logic                                     flagged_o,
    output logic                                     saturated_o
);

  localparam int SPREADS = MEMBERS * (MEMBERS - 1) / 2, STEPS = (MEMBERS + SPREADS + 1) / 2;
  localparam int MEMBER_BITS = MEMBERS > 1 ? $clog2(MEMBERS) : 1;
  localparam int STEP_BITS = STEPS > 1 ? $clog2(STEPS) : 1;
  localparam int TARGET_BITS = TARGETS > 1 ? $clog2(TARGETS) : 1;
  localparam int STAGES = 11, GAIN_FRACTION = 10;

  // The members {i, j < i} of a numbered pair. Beyond the last it is member 0 twice, whose difference is 0.
  function automatic logic [2*MEMBER_BITS-1:0] spread(input int number);
    spread = '0;
    for (int i = 1; i < MEMBERS; i++) begin
      for (int j = 0; j < i; j++) if (i * (i - 1) / 2 + j == number) spread = {MEMBER_BITS'(i), MEMBER_BITS'(j)};
    end
  endfunction

  typedef struct packed {
    logic                          pairing;
    logic [STEP_BITS-1:0]          step;
    logic [TARGET_BITS-1:0]        target;
    // The step in each stage: whether it is a target's first or last, or takes a member alone, and its target.
    logic [6:1]                    first;
    logic [STAGES:1]               last;
    logic [5:1]                    alone;
    logic [STAGES*TARGET_BITS-1:0] targets;
  } state_t;

  state_t d, q;
  sp_state #(.WIDTH($bits(q)), .PROTECT(PROTECT)) u_state (.clk_i, .rst_ni, .d_i(d), .q_o(q));

  wire last_step = q.pairing && q.step == STEP_BITS'(STEPS - 1);
  wire last_target = q.target == TARGET_BITS'(TARGETS - 1);

  always_comb begin
    d = q;
    d.first = {q.first[5:1], q.step == '0};
    d.last = {q.last[STAGES-1:1], last_step};
    d.alone = {q.alone[4:1], 32'(q.step) < MEMBERS};
    d.targets = {q.targets[(STAGES-1)*TARGET_BITS-1:0], q.target};

    if (last_step) begin
      d.step = '0;
      d.target = last_target ? '0 : q.target + 1'b1;
      d.pairing = !last_target;
    end else if (q.pairing) begin
      d.step = q.step + 1'b1;
    end
    if (start_i) d.pairing = 1'b1;
  end

  wire [TARGET_BITS-1:0] target_at[1:STAGES];
  wire [2*OUTPUT_BITS-1:0] estimates[MEMBERS];
  wire [2*MEMBER_BITS-1:0] main_pairs[STEPS], spare_pairs[STEPS];
  genvar stage, m, step;
  generate
    for (stage = 1; stage <= STAGES; stage++) begin : g_stage
      assign target_at[stage] = q.targets[(stage-1)*TARGET_BITS+:TARGET_BITS];
    end

    for (m = 0; m < MEMBERS; m++) begin : g_member
      wire [TARGETS*2*OUTPUT_BITS-1:0] outputs = outputs_i[m*TARGETS*2*OUTPUT_BITS+:TARGETS*2*OUTPUT_BITS];
      assign estimates[m] = outputs[q.target*2*OUTPUT_BITS+:2*OUTPUT_BITS];
    end

    // The main unit takes each member alone, and then the pairs that the spare unit has no time for.
    for (step = 0; step < STEPS; step++) begin : g_step
      assign main_pairs[step] = step < MEMBERS ? {2{MEMBER_BITS'(step)}} : spread(STEPS + step - MEMBERS);
      assign spare_pairs[step] = spread(step);
    end
  endgenerate

  wire [MEMBER_BITS-1:0] main_i, main_j, spare_i, spare_j;
  assign {main_i, main_j} = main_pairs[q.step];
  assign {spare_i, spare_j} = spare_pairs[q.step];

  wire alone_1 = STEPS == MEMBERS || q.alone[1], alone_5 = STEPS == MEMBERS || q.alone[5];
  wire [31:0] member_mean, unused_mean;
  wire [47:0] main_term, spare_term;
  wire too_large, unused_too_large;

  sp_pair_term #(.OUTPUT_BITS(OUTPUT_BITS), .FRACTION_BITS(FRACTION_BITS), .LOG_OFFSET(LOG_OFFSET)) u_main (
      .clk_i, .estimate_i(estimates[main_i]), .other_mean_i(estimates[main_j][OUTPUT_BITS-1:0]),
      .diagonal_1_i(alone_1), .diagonal_5_i(alone_5), .mean_o(member_mean), .too_large_o(too_large),
      .term_o(main_term)
  );
  sp_pair_term #(.OUTPUT_BITS(OUTPUT_BITS), .FRACTION_BITS(FRACTION_BITS), .LOG_OFFSET(LOG_OFFSET)) u_spare (
      .clk_i, .estimate_i(estimates[spare_i]), .other_mean_i(estimates[spare_j][OUTPUT_BITS-1:0]),
      .diagonal_1_i(1'b0), .diagonal_5_i(1'b0), .mean_o(unused_mean), .too_large_o(unused_too_large),
      .term_o(spare_term)
  );

  // The number that ends a name is the stage in which that register holds its value.
  logic [31:0] bypass_1, addend_2, offset_2, sum_3;
  logic [31:0] means_q[TARGETS];
  logic [47:0] total_7, threshold_10, variance_10;
  logic [15:0] gain_7;
  logic [31:0] low_8, middle_8, high_8;
  logic [63:0] scaled_9;
  logic [1:0] carry_7;
  logic too_large_6, overflow_7, overflow_8, overflow_9, saturated_10;

  wire saturated = overflow_9 || scaled_9[63:48+GAIN_FRACTION] != '0;
  wire unused_fraction = ^scaled_9[GAIN_FRACTION-1:0];

  always_ff @(posedge clk_i) begin
    bypass_1 <= BYPASS ? bypass_i[32*q.target+:32] : '0;
    addend_2 <= alone_1 ? member_mean + bypass_1 : '0;
    offset_2 <= calibration_i[128*target_at[1]+:32];
    sum_3 <= (q.first[2] ? offset_2 : sum_3) + addend_2;
    if (q.last[3]) means_q[target_at[3]] <= sum_3;

    too_large_6 <= too_large;
    {carry_7, total_7} <= (q.first[6] ? '0 : 50'(total_7)) + 50'(main_term) + 50'(spare_term);
    overflow_7 <= too_large_6 || (!q.first[6] && (overflow_7 || carry_7 != '0));
    gain_7 <= calibration_i[128*target_at[6]+32+:16];

    low_8 <= total_7[15:0] * gain_7;
    middle_8 <= total_7[31:16] * gain_7;
    high_8 <= total_7[47:32] * gain_7;
    overflow_8 <= overflow_7 || carry_7 != '0;
    scaled_9 <= {high_8, low_8} + {16'd0, middle_8, 16'd0};
    overflow_9 <= overflow_8;

    variance_10 <= saturated ? '1 : scaled_9[GAIN_FRACTION+:48];
    saturated_10 <= saturated;
    threshold_10 <= calibration_i[128*target_at[9]+64+:48];

    mean_o <= means_q[target_at[10]];
    variance_o <= variance_10;
    saturated_o <= saturated_10;
    flagged_o <= saturated_10 || variance_10 > threshold_10;
  end

  assign valid_o = TARGETS'(q.last[STAGES]) << target_at[STAGES];

`ifndef SYNTHESIS
  always_ff @(posedge clk_i) begin
    if (rst_ni && start_i) assert (!q.pairing && q.last[STAGES-1:1] == '0);
  end
`endif

endmodule

`default_nettype wire
