// For place and route only. Registers on every port of the design make its port paths count in the
// timing, and shift through three pins so that any package will do. It is not in the cell counts.

`default_nettype none

module sp_pin_harness #(
    parameter int INPUTS  = 2,
    parameter int OUTPUTS = 2
) (
    input  wire                clk_i,
    input  wire                serial_i,
    output wire                serial_o,
    output logic [ INPUTS-1:0] to_design_o,
    input  wire  [OUTPUTS-1:0] from_design_i
);

  logic [OUTPUTS-1:0] captured_q, signature_q;

  always_ff @(posedge clk_i) begin
    to_design_o <= {to_design_o[INPUTS-2:0], serial_i};
    captured_q <= from_design_i;
    signature_q <= {signature_q[OUTPUTS-2:0], 1'b0} ^ captured_q;
  end

  assign serial_o = signature_q[OUTPUTS-1];

endmodule

`default_nettype wire
