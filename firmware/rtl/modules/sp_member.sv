// The datapath of one network. Each cycle, LANES accumulators each take the dot product of the same
// WIDTH activations with their own weights. Finished sums then leave WIDTH at a time, through the
// requantizers into the activation memory, while the accumulators start on the next outputs.
//
// It has no schedule of its own. sp_steering drives each input at the cycle given beside it, counted
// from the cycle in which a step multiplies (W), or a word of sums has its biases (B).
// Activations are stored unsigned; the generator folds the offset of signed ones into the biases.

`default_nettype none

module sp_member #(
    parameter int LANES           = 2,
    parameter int WIDTH           = 1,
    parameter int WEIGHT_BITS     = 8,
    parameter int OPERAND_BITS    = 8,
    parameter int DIGITS          = 1,
    parameter bit PACKED          = 1'b0,
    parameter int GUARD_BITS      = 0,
    parameter bit PAIRED          = 1'b0,
    parameter int SUM_BITS        = 24,
    parameter int SHIFT_BITS      = 4,
    parameter int LIFT            = 0,
    parameter int ACTIVATION_BITS = 8,
    parameter int ACTIVATION_ROWS = 2,
    parameter int OUTPUTS         = 4,
    parameter int OUTPUT_BITS     = 16,
    parameter int CODE_BITS       = 16,
    parameter bit PROTECT         = 1'b0,
    // Derived from those above.
    parameter int ROW_BITS        = $clog2(ACTIVATION_ROWS),
    parameter int BIAS_WORD_BITS  = SUM_BITS > sp_types::NARROW_SUM_BITS ? 64 : 32
) (
    input  wire                               clk_i,
    input  wire                               rst_ni,
    input  wire [               ROW_BITS-1:0] read_row_i,    // W - 2
    input  wire                               from_frame_i,  // W - 1
    input  wire [     WIDTH*OPERAND_BITS-1:0] frame_i,       // W - 1
    input  wire [LANES*WIDTH*WEIGHT_BITS-1:0] weights_i,     // W - 1
    input  wire                               clear_i,       // W + log2(WIDTH)
    input  wire                               next_digit_i,  // W + log2(WIDTH)
    input  wire                               capture_i,     // B - 2, for a job's first word
    input  wire                               lifted_i,      // B
    input  wire [   WIDTH*BIAS_WORD_BITS-1:0] biases_i,      // B: {shift, bias} each
    input  wire [              CODE_BITS-1:0] offset_i,      // B + 2
    input  wire [              CODE_BITS-1:0] limit_i,       // B + 3
    input  wire                               write_i,       // B + 4
    input  wire                               is_output_i,   // B + 4
    input  wire [               ROW_BITS-1:0] write_row_i,   // B + 4
    output wire [    OUTPUTS*OUTPUT_BITS-1:0] outputs_o      // signed; held until the next event's
);

  localparam int LEVELS = $clog2(WIDTH);
  localparam int TERM_BITS = sp_types::dot_bits(WIDTH, OPERAND_BITS, WEIGHT_BITS, PAIRED);
  localparam int DIGIT_BITS = DIGITS > 1 ? OPERAND_BITS : 0;
  localparam int LANES_PER_DOT = PACKED ? 2 : 1;
  // Turns the weights of each even lane into offset binary, as a PACKED sp_dot takes them.
  localparam logic [LANES_PER_DOT*WIDTH*WEIGHT_BITS-1:0] EVEN_SIGNS =
      (LANES_PER_DOT * WIDTH * WEIGHT_BITS)'({WIDTH{WEIGHT_BITS'(PACKED) << WEIGHT_BITS - 1}});

`ifndef ALTERA_RESERVED_QIS
  if (LANES % WIDTH != 0 || LANES % LANES_PER_DOT != 0) begin : g_bad_lanes
    $error("sp_member: LANES must be a multiple of WIDTH, and even when PACKED");
  end
  if (SUM_BITS > 48 || SHIFT_BITS > sp_types::SHIFT_FIELD_BITS) begin : g_bad_bias_word
    $error("sp_member: a bias word holds 48 bits of bias and 5 of shift");
  end
`endif

  // These three reach every accumulator bit, so each member has its own register for them.
  wire clear_q, next_digit_q, capture_q;
  sp_state #(.WIDTH(3), .PROTECT(PROTECT)) u_strobes (
      .clk_i, .rst_ni, .d_i({clear_i, next_digit_i, capture_i}), .q_o({clear_q, next_digit_q, capture_q})
  );

  wire [WIDTH*ACTIVATION_BITS-1:0] activations, new_activations;
  logic [WIDTH*OPERAND_BITS-1:0] operands_q;
  // The weights come from all over the chip; this register sits by the multipliers, or inside them.
  logic [LANES*WIDTH*WEIGHT_BITS-1:0] weights_q;

  sp_ram #(.WIDTH(WIDTH * ACTIVATION_BITS), .ROWS(ACTIVATION_ROWS), .ROW_BITS(ROW_BITS)) u_activations (
      .clk_i,
      .write_i     (write_i && !is_output_i),
      .write_row_i,
      .write_data_i(new_activations),
      .read_row_i,
      .read_data_o (activations)
  );

  always_ff @(posedge clk_i) begin
    weights_q <= weights_i ^ {(LANES / LANES_PER_DOT) {EVEN_SIGNS}};
    for (int k = 0; k < WIDTH; k++) begin
      operands_q[k*OPERAND_BITS+:OPERAND_BITS] <= from_frame_i ? frame_i[k*OPERAND_BITS+:OPERAND_BITS]
          : OPERAND_BITS'(activations[k*ACTIVATION_BITS+:ACTIVATION_BITS]);
    end
  end

  wire [LANES*SUM_BITS-1:0] totals;

  genvar first, n;
  generate
    for (first = 0; first < LANES; first += LANES_PER_DOT) begin : g_dot
      wire [LANES_PER_DOT*TERM_BITS-1:0] terms;

      sp_dot #(
          .WIDTH(WIDTH), .OPERAND_BITS(OPERAND_BITS), .WEIGHT_BITS(WEIGHT_BITS), .PACKED(PACKED),
          .GUARD_BITS(GUARD_BITS), .PAIRED(PAIRED)
      ) u_dot (
          .clk_i,
          .operands_i(operands_q),
          .weights_i (weights_q[first*WIDTH*WEIGHT_BITS+:LANES_PER_DOT*WIDTH*WEIGHT_BITS]),
          .sums_o    (terms)
      );

      for (n = 0; n < LANES_PER_DOT; n++) begin : g_lane
        sp_accumulator #(.TERM_BITS(TERM_BITS), .BITS(SUM_BITS), .DIGIT_BITS(DIGIT_BITS)) u_accumulator (
            .clk_i,
            .clear_i     (clear_q),
            .next_digit_i(next_digit_q),
            .term_i      (terms[n*TERM_BITS+:TERM_BITS]),
            .total_o     (totals[(first+n)*SUM_BITS+:SUM_BITS])
        );
      end
    end
  endgenerate

  logic [LANES*SUM_BITS-1:0] leaving_q;
  always_ff @(posedge clk_i) leaving_q <= capture_q ? totals : leaving_q >> WIDTH * SUM_BITS;

  // What packing adds to each even lane, or pairing to every lane; see sp_dot.
  wire [SUM_BITS-1:0] excess;

  generate
    if (PACKED) begin : g_excess
      logic [WIDTH*(OPERAND_BITS+1)-1:0] operand_terms_q;
      wire [OPERAND_BITS+LEVELS:0] operand_sum;
      wire [SUM_BITS-WEIGHT_BITS:0] operand_total;
      logic [SUM_BITS-WEIGHT_BITS:0] operand_total_q;
      logic odd_word_q;

      sp_adder_tree #(.TERMS(WIDTH), .BITS(OPERAND_BITS + 1), .LEVELS(LEVELS)) u_tree (
          .clk_i, .terms_i(operand_terms_q), .sums_o(operand_sum)
      );
      sp_accumulator #(
          .TERM_BITS(OPERAND_BITS + LEVELS + 1), .BITS(SUM_BITS - WEIGHT_BITS + 1), .DIGIT_BITS(DIGIT_BITS)
      ) u_accumulator (
          .clk_i, .clear_i(clear_q), .next_digit_i(next_digit_q), .term_i(operand_sum), .total_o(operand_total)
      );

      always_ff @(posedge clk_i) begin
        for (int k = 0; k < WIDTH; k++) begin
          operand_terms_q[k*(OPERAND_BITS+1)+:OPERAND_BITS+1] <= {1'b0, operands_q[k*OPERAND_BITS+:OPERAND_BITS]};
        end
        if (capture_q) operand_total_q <= operand_total;
        odd_word_q <= !capture_q && !odd_word_q;
      end

      // With one lane to a word, even and odd lanes take turns at the same requantizer.
      assign excess = WIDTH == 1 && odd_word_q ? '0 : {operand_total_q, {(WEIGHT_BITS - 1) {1'b0}}};
    end else if (PAIRED) begin : g_paired_excess
      wire [TERM_BITS-1:0] term;
      wire [SUM_BITS-1:0] total;
      logic [SUM_BITS-1:0] total_q;

      sp_dot #(.WIDTH(WIDTH), .OPERAND_BITS(OPERAND_BITS), .WEIGHT_BITS(WEIGHT_BITS), .PAIRED(1'b1)) u_dot (
          .clk_i, .operands_i(operands_q), .weights_i({(WIDTH * WEIGHT_BITS) {1'b0}}), .sums_o(term)
      );
      sp_accumulator #(.TERM_BITS(TERM_BITS), .BITS(SUM_BITS), .DIGIT_BITS(DIGIT_BITS)) u_accumulator (
          .clk_i, .clear_i(clear_q), .next_digit_i(next_digit_q), .term_i(term), .total_o(total)
      );

      always_ff @(posedge clk_i) if (capture_q) total_q <= total;
      assign excess = total_q;
    end else begin : g_no_excess
      assign excess = '0;
    end
  endgenerate

  wire [WIDTH*CODE_BITS-1:0] codes;

  generate
    for (n = 0; n < WIDTH; n++) begin : g_requantizer
      wire [SUM_BITS-1:0] sum = leaving_q[n*SUM_BITS+:SUM_BITS] - (PAIRED || n % 2 == 0 ? excess : '0);

      sp_requantizer #(.SUM_BITS(SUM_BITS), .SHIFT_BITS(SHIFT_BITS), .CODE_BITS(CODE_BITS)) u_requantizer (
          .clk_i,
          .sum_i  (lifted_i ? sum << LIFT : sum),
          .bias_i (biases_i[BIAS_WORD_BITS*n+:SUM_BITS]),
          .shift_i(biases_i[BIAS_WORD_BITS*(n+1)-sp_types::SHIFT_FIELD_BITS+:SHIFT_BITS]),
          .offset_i,
          .limit_i,
          .code_o (codes[n*CODE_BITS+:CODE_BITS])
      );
      assign new_activations[n*ACTIVATION_BITS+:ACTIVATION_BITS] = codes[n*CODE_BITS+:ACTIVATION_BITS];
    end

    for (n = 0; n < OUTPUTS; n++) begin : g_output
      logic [OUTPUT_BITS-1:0] code_q;
      always_ff @(posedge clk_i) begin
        if (write_i && is_output_i && write_row_i == ROW_BITS'(n / WIDTH)) begin
          code_q <= codes[(n%WIDTH)*CODE_BITS+:OUTPUT_BITS];
        end
      end
      assign outputs_o[n*OUTPUT_BITS+:OUTPUT_BITS] = {!code_q[OUTPUT_BITS-1], code_q[OUTPUT_BITS-2:0]};
    end
  endgenerate

  // A bias word is wider than most models need, and only some slots ever carry a full-width output.
  wire unused_bits = ^{biases_i, codes};

endmodule

`default_nettype wire
